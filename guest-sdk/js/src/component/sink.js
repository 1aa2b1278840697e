import { decode } from "../batch.js";
import { Failures } from "../sink.js";
import { millis, sharedExports } from "./exports.js";
import { copyBytes } from "./host.js";

/** @import { z } from "zod" */
/** @import * as wire from "penstock:connector/writer@1.0.0" */
/** @import { Definition } from "../connector.js" */
/** @import { Failure, Sink } from "../sink.js" */

/**
 * The component's `writer` export.
 * @template {z.ZodType} Config
 * @param {Definition<Config, Sink>} definition
 */
export function writerOf(definition) {
  const { shared, withOpen } = sharedExports(definition, (sink) => ({
    wantsFields: sink.wantsFields ?? false,
    maxBatchRecords: sink.maxBatchRecords,
  }));
  return {
    ...shared,
    write: (/** @type {wire.Batch} */ batch) =>
      withOpen(async (sink) => {
        const failures = new Failures();
        await sink.write(decode({ ...batch, data: copyBytes(batch.data) }), failures);
        return [...failures].map(toWire);
      }),
  };
}

/**
 * @param {[number, Failure]} entry
 * @returns {wire.Failure}
 */
function toWire([index, { disposition, reason, delayMs }]) {
  // The generated code would make 0 of anything else, and so blame the wrong record.
  if (!Number.isInteger(index)) throw new TypeError("a failure needs the record's index");
  const val = delayMs === undefined ? undefined : millis(delayMs);
  const tagged = disposition === "reject" ? { tag: disposition } : { tag: disposition, val };
  return { index, disposition: tagged, reason: String(reason) };
}
