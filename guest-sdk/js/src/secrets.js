import { BadConfig } from "./errors.js";
import { host } from "./host.js";

/**
 * A value that can hold a credential, and prints as `[redacted]`.
 * @template T
 */
export class Sensitive {
  #value;

  /** @param {T} value */
  constructor(value) {
    this.#value = value;
  }

  /** The value, for handing to the outside system. */
  expose() {
    return this.#value;
  }

  toString() {
    return "[redacted]";
  }

  toJSON() {
    return this.toString();
  }
}

/**
 * The current value of a secret that the operator granted by name. Any other name throws
 * `BadConfig` with the code `secret-not-granted`.
 * @param {string} name
 */
export function getSecret(name) {
  const bytes = getSecretBytes(name).expose();
  try {
    return new Sensitive(new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes));
  } catch {
    throw new BadConfig(`the secret \`${name}\` is not UTF-8 text`);
  }
}

/**
 * As `getSecret`, for a secret that need not be text.
 * @param {string} name
 */
export function getSecretBytes(name) {
  const value = host.current().getSecret(name);
  if (value === undefined) {
    throw new BadConfig(
      `the secret \`${name}\` was not granted; add it to \`secrets\`,` +
        ` or pass \`--secret ${name}=env:VARIABLE\``,
      { code: "secret-not-granted" },
    );
  }
  return new Sensitive(value);
}
