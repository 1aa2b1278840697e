import { host } from "./host.js";

/**
 * Adds one observation to the summary of this name.
 * @param {string} name
 * @param {number} value
 */
export function observe(name, value) {
  host.current().observe(name, value);
}
