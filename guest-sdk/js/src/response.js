import { asBytes, asText } from "./record.js";

/** A response, with its whole body. */
export class Response {
  /**
   * @param {number} status
   * @param {Uint8Array | string} [body]
   * @param {Record<string, string>} [headers]
   */
  constructor(status, body = "", headers = {}) {
    this.status = status;
    this.body = asBytes(body);
    /** Names are in lower case. The values of a repeated header are joined by commas. */
    this.headers = headers;
  }

  /** Whether the status is 2xx. */
  get ok() {
    return this.status >= 200 && this.status < 300;
  }

  /** How long `Retry-After` asks to wait, by the server's clock if it sent `Date`. */
  get retryAfterMs() {
    const text = this.headers["retry-after"]?.trim() ?? "";
    if (/^\d+$/.test(text)) return Number(text) * 1000;
    // `Date.parse` finds a date in almost anything, but an HTTP date starts with a weekday.
    const until = /^[A-Z]/.test(text) ? Date.parse(text) : NaN;
    if (Number.isNaN(until)) return undefined;
    return Math.max(0, until - (Date.parse(this.headers.date) || Date.now()));
  }

  text() {
    return asText(this.body);
  }

  /** @returns {unknown} */
  json() {
    return JSON.parse(new TextDecoder().decode(this.body));
  }
}
