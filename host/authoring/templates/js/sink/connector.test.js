import assert from "node:assert/strict";
import { test } from "node:test";

import { http } from "penstock-sdk";
import { FakeHost } from "penstock-sdk/testing";

import connector from "./connector.js";

const config = { url: "https://example.com/in", tokenSecret: "token" };
const text = (bytes) => new TextDecoder().decode(bytes);

test("posts each value and rejects what the server refuses", async () => {
  const server = (request) => new http.Response(text(request.body) === "bad" ? 400 : 200);
  const host = new FakeHost({ secrets: { token: "sesame" }, server });
  const sink = await host.openSink(connector, config);

  const failures = await sink.write([{ value: "good" }, { value: "bad" }]);

  assert.equal(text(host.requests[0].body), "good");
  assert.equal(host.requests[0].headers.authorization, "Bearer sesame");
  assert.deepEqual([...failures.keys()], [1]);
  assert.equal(failures.get(1).disposition, "reject");
});

test("does not open without its secret", async () => {
  await assert.rejects(new FakeHost().openSink(connector, config), /not granted/);
});
