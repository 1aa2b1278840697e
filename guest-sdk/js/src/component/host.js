import * as context from "penstock:connector/context@1.0.0";
import { log } from "penstock:connector/logging@1.0.0";
import { observe } from "penstock:connector/metrics@1.0.0";
import { getSecret } from "penstock:connector/secrets@1.0.0";
import * as state from "penstock:connector/state@1.0.0";

import { Unavailable } from "../errors.js";
import { callImport, payload } from "./errors.js";

/** @import { SecretError } from "penstock:connector/secrets@1.0.0" */

/**
 * The generated code has globals of its own, so its bytes are no `instanceof Uint8Array` here.
 * @param {Uint8Array} bytes
 */
export function copyBytes(bytes) {
  return new Uint8Array(bytes);
}

/** @type {import("../host.js").Host} */
export const realHost = {
  getSecret(name) {
    try {
      return copyBytes(getSecret(name));
    } catch (failed) {
      const error = /** @type {SecretError} */ (payload(failed));
      if (error.tag === "not-granted") return undefined;
      const message = `the secret \`${name}\` cannot be had: ${error.val}`;
      throw new Unavailable(message, { code: "secret-unavailable" });
    }
  },
  log: (level, message) => log(level, message),
  stateGet(key) {
    const value = callImport(() => state.get(key));
    return value && copyBytes(value);
  },
  stateKeys: (prefix) => [...callImport(() => state.keys(prefix))],
  stateApply: (changes) => callImport(() => state.apply(changes)),
  observe: (name, value) => observe(name, value),
  describeInstance: () => ({
    tenant: context.tenant(),
    namespace: context.namespace(),
    name: context.name(),
    id: context.instanceId(),
    count: context.instanceCount(),
    topics: [...context.topics()],
    ordering: context.requestedOrdering(),
  }),
};
