// Between the SDK's exceptions and the contract's errors.

import { BadConfig, ConnectorError, Fatal, Unavailable } from "../errors.js";

/** @import * as wire from "penstock:connector/types@1.0.0" */

const CLASSES = { "bad-config": BadConfig, unavailable: Unavailable, fatal: Fatal };

/**
 * Runs a call from the host. An exception of no known kind ends the instance with a trap.
 * @template T
 * @param {() => T | Promise<T>} call
 */
export async function runExport(call) {
  try {
    return await call();
  } catch (error) {
    if (!(error instanceof ConnectorError)) {
      // The generated code takes whatever is thrown for the contract's error, and would complain
      // of its shape. Thrown again while that code looks at it, the exception itself is shown.
      throw {
        get payload() {
          throw error;
        },
      };
    }
    const [kind] = Object.entries(CLASSES).find(([, type]) => error instanceof type) ?? ["fatal"];
    throw { kind, message: error.message, field: error.field, code: error.code };
  }
}

/**
 * Runs a call to the host.
 * @template T
 * @param {() => T} call
 */
export function callImport(call) {
  try {
    return call();
  } catch (failed) {
    const { kind, message, field, code } = /** @type {wire.Error} */ (payload(failed));
    throw new CLASSES[kind](message, { field, code });
  }
}

/**
 * The error that an import returned. Any other exception is thrown again.
 * @param {unknown} failed
 */
export function payload(failed) {
  if (failed && typeof failed === "object" && "payload" in failed) return failed.payload;
  throw failed;
}
