// A stand-in for the host, for unit tests under Node.js.

import { BatchBuilder, decode } from "./batch.js";
import { open } from "./connector.js";
import { Unavailable } from "./errors.js";
import { host } from "./host.js";
import { asBytes } from "./record.js";
import { transport } from "./request.js";
import { Failures } from "./sink.js";
import { Readings } from "./source.js";

/** @import { z } from "zod" */
/** @import { Definition } from "./connector.js" */
/** @import { Instance } from "./context.js" */
/** @import { Host, Level, StateChange } from "./host.js" */
/** @import { Request, Response } from "./http.js" */
/** @import { NewRecord } from "./record.js" */
/** @import { Sink } from "./sink.js" */
/** @import { Source } from "./source.js" */

/**
 * Becomes the host when it is made. State outlives each connector, so opening one is a restart.
 * @implements {Host}
 */
export class FakeHost {
  /** @type {Map<string, Uint8Array>} */
  state = new Map();
  /** @type {Request[]} */
  requests = [];
  /** @type {string[]} Each line as `level: message`. */
  logs = [];
  /** @type {Map<string, number[]>} */
  observations = new Map();
  /** @type {Instance} */
  instance = {
    tenant: "public",
    namespace: "default",
    name: "test",
    id: 0,
    count: 1,
    topics: [],
    ordering: "unordered",
  };

  /**
   * @param {object} [options]
   * @param {Record<string, Uint8Array | string>} [options.secrets]
   * @param {(request: Request) => Response | Promise<Response>} [options.server] Answers every
   *   HTTP request. Without one, requests fail as in an outage.
   */
  constructor({ secrets = {}, server } = {}) {
    this.secrets = secrets;
    this.server = server;
    host.install(this);
    transport.install(this);
  }

  /**
   * @template {z.ZodType} Config
   * @param {Definition<Config, Sink>} definition
   * @param {unknown} config As the operator would write it.
   */
  async openSink(definition, config) {
    const sink = await open(definition, config);
    return {
      sink,
      /**
       * Returns the records that were not written.
       * @param {NewRecord[]} records
       */
      async write(records) {
        const [batch, failures] = [new BatchBuilder(), new Failures()];
        for (const record of records) batch.push(record);
        await sink.write(decode(batch.finish()), failures);
        return failures;
      },
    };
  }

  /**
   * @template {z.ZodType} Config
   * @param {Definition<Config, Source>} definition
   * @param {unknown} config As the operator would write it.
   */
  async openSource(definition, config) {
    const source = await open(definition, config);
    const readings = new Readings();
    /** @type {StateChange[][]} */
    const undelivered = [];
    let delivered = 0;
    return {
      source,
      /** Reads once. `undefined` is the end. Nothing counts as delivered until `deliver`. */
      read: async () => {
        const outcome = await readings.next(source, 5);
        if (outcome.tag !== "ready") return outcome.tag === "end" ? undefined : [];
        undelivered.push(outcome.val.checkpoint);
        return decode(outcome.val.batch);
      },
      /** Stores the checkpoints of all readings so far, then tells the source. */
      deliver: async () => {
        if (undelivered.length === 0) return;
        delivered += undelivered.length;
        this.stateApply(undelivered.splice(0).flat());
        await source.delivered?.(delivered);
      },
    };
  }

  /** @param {string} name */
  getSecret(name) {
    return Object.hasOwn(this.secrets, name) ? asBytes(this.secrets[name]) : undefined;
  }

  /**
   * @param {Level} level
   * @param {string} message
   */
  log(level, message) {
    this.logs.push(`${level}: ${message}`);
  }

  /** @param {string} key */
  stateGet(key) {
    return this.state.get(key);
  }

  /** @param {string} prefix */
  stateKeys(prefix) {
    return [...this.state.keys()].filter((key) => key.startsWith(prefix)).sort();
  }

  /** @param {StateChange[]} changes */
  stateApply(changes) {
    for (const { key, value } of changes) {
      if (value === undefined) this.state.delete(key);
      else this.state.set(key, value.slice());
    }
  }

  /**
   * @param {string} name
   * @param {number} value
   */
  observe(name, value) {
    this.observations.set(name, [...(this.observations.get(name) ?? []), value]);
  }

  describeInstance() {
    return this.instance;
  }

  /** @param {Request} request */
  send(request) {
    this.requests.push(request);
    if (this.server) return this.server(request);
    throw new Unavailable("this FakeHost has no `server`", { code: "http-failed" });
  }
}
