// The calls that sources and sinks share.

import { describe, open } from "../connector.js";
import { host } from "../host.js";
import { transport } from "../request.js";
import { runExport } from "./errors.js";
import { realHost } from "./host.js";
import { send } from "./wasi-http.js";

/** @import { z } from "zod" */
/** @import { Definition, Lifecycle } from "../connector.js" */

/**
 * @template {z.ZodType} Config
 * @template {Lifecycle} Open
 * @template Options
 * @param {Definition<Config, Open>} definition
 * @param {(connector: Open) => Options} optionsOf
 */
export function sharedExports(definition, optionsOf) {
  // Worked out during the build, so that a fault in the schema fails that.
  const descriptor = describe(definition);
  /** @type {Open} */
  let connector;
  return {
    /**
     * @template T
     * @param {(connector: Open) => T | Promise<T>} call
     */
    withOpen: (call) => runExport(() => call(connector)),
    shared: {
      describe: () => descriptor,
      open: (/** @type {string} */ config) =>
        runExport(async () => {
          host.install(realHost);
          transport.install({ send });
          connector = await open(definition, JSON.parse(config));
          return optionsOf(connector);
        }),
      tick: () => runExport(() => connector.tick?.()),
      close: () => runExport(() => connector.close?.()),
    },
  };
}

/**
 * A wait as the contract carries it. Rounds up, so that it is never cut short.
 * @param {number} ms
 */
export function millis(ms) {
  return Math.ceil(Math.min(Math.max(0, ms || 0), 0xffffffff));
}
