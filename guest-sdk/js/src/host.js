// What the SDK needs of the host: the real one in a component, a fake one in tests.

/** @typedef {"debug" | "info" | "warn" | "error"} Level */
/** @typedef {{key: string, value?: Uint8Array}} StateChange */

/**
 * @typedef {object} Instance
 * @property {string} tenant
 * @property {string} namespace
 * @property {string} name
 * @property {number} id From 0 to `count` less one.
 * @property {number} count
 * @property {string[]} topics A sink's inputs, or a source's configured topic.
 * @property {"unordered" | "per-key" | "total"} ordering The order that a sink is asked to keep.
 */

/**
 * All but HTTP, whose transport is installed in `request.js`.
 * @typedef {object} Host
 * @property {(name: string) => Uint8Array | undefined} getSecret
 * @property {(level: Level, message: string) => void} log
 * @property {(key: string) => Uint8Array | undefined} stateGet
 * @property {(prefix: string) => string[]} stateKeys
 * @property {(changes: StateChange[]) => void} stateApply
 * @property {(name: string, value: number) => void} observe
 * @property {() => Instance} describeInstance
 */

/**
 * Holds a part of the host, once there is one.
 * @template T
 */
export class Slot {
  /** @type {T | undefined} */
  #installed;

  /** @param {T} part */
  install(part) {
    this.#installed = part;
  }

  current() {
    if (this.#installed === undefined) {
      throw new Error(
        "there is no host yet: call it from `open` or later, not while a module is imported;" +
          " in a test, make a FakeHost first",
      );
    }
    return this.#installed;
  }
}

/** @type {Slot<Host>} */
export const host = new Slot();
