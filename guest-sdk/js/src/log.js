// The host's log. The host scrubs messages of secrets and limits their length and rate.

import { host } from "./host.js";

/** @param {string} message Detail that the operator sees only on request. */
export function debug(message) {
  host.current().log("debug", String(message));
}

/** @param {string} message A notable step. */
export function info(message) {
  host.current().log("info", String(message));
}

/** @param {string} message Trouble that the connector works around. */
export function warn(message) {
  host.current().log("warn", String(message));
}

/** @param {string} message Trouble that needs the operator. */
export function error(message) {
  host.current().log("error", String(message));
}
