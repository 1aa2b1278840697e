import { host } from "./host.js";

/** @typedef {import("./host.js").Instance} Instance */

/** Which instance of which connector this is. */
export function instance() {
  return host.current().describeInstance();
}
