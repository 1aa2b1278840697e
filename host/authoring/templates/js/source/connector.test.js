import assert from "node:assert/strict";
import { test } from "node:test";

import { http } from "penstock-sdk";
import { FakeHost } from "penstock-sdk/testing";

import connector from "./connector.js";

const values = (records) => records.map((record) => new TextDecoder().decode(record.value));

test("fetches each record with the token", async () => {
  const server = (request) => new http.Response(200, request.pathAndQuery);
  const host = new FakeHost({ secrets: { token: "sesame" }, server });
  const config = { count: 2, url: "https://example.com/out", tokenSecret: "token" };
  const source = await host.openSource(connector, config);

  assert.deepEqual(values(await source.read()), ["/out/1", "/out/2"]);
  assert.equal(await source.read(), undefined);
  assert.equal(host.requests[0].headers.authorization, "Bearer sesame");
});

test("resumes after what was delivered", async () => {
  const host = new FakeHost();
  const source = await host.openSource(connector, { count: 2 });
  await source.read();
  await source.deliver();

  const restarted = await host.openSource(connector, { count: 3 });
  assert.deepEqual(values(await restarted.read()), ["record 3"]);
});
