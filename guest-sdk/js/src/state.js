// A small key-value store that outlives the instance. A source reads its position from here, but
// writes it with `Reading.checkpoint`, so that it never runs ahead of delivery.

import { host } from "./host.js";
import { asBytes, asText } from "./record.js";

/**
 * The value of a key.
 * @param {string} key
 */
export function get(key) {
  return host.current().stateGet(key);
}

/**
 * The value of a key, as UTF-8 text.
 * @param {string} key
 */
export function getText(key) {
  const value = get(key);
  return value && asText(value);
}

/** The keys that start with `prefix`, sorted. */
export function keys(prefix = "") {
  return host.current().stateKeys(prefix);
}

/**
 * Stores a value now, whatever has been delivered.
 * @param {string} key
 * @param {Uint8Array | string} value
 */
export function set(key, value) {
  host.current().stateApply([{ key, value: asBytes(value) }]);
}

/**
 * Removes a key now, whatever has been delivered.
 * @param {string} key
 */
export function remove(key) {
  host.current().stateApply([{ key }]);
}
