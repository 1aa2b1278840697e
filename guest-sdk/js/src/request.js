import { BadConfig, Fatal } from "./errors.js";
import { Slot } from "./host.js";
import { asBytes } from "./record.js";

/** @import { Response } from "./response.js" */

const TOKEN = /^[-!#$%&'*+.^_`|~0-9A-Za-z]+$/;
const PRINTABLE = /^[\t -~\x80-\uffff]*$/;
const CONNECTION_HEADER =
  /^(connection|content-length|host|http2-settings|keep-alive|transfer-encoding|upgrade|proxy-(authenticate|authorization|connection))$/;

/** @type {Slot<{send: (request: Request) => Response | Promise<Response>}>} */
export const transport = new Slot();

/** A checked request. A bad URL or header throws `BadConfig`, which quotes neither. */
export class Request {
  /**
   * @param {string} method
   * @param {string} url
   * @param {object} [options]
   * @param {Record<string, string>} [options.headers]
   * @param {Uint8Array | string} [options.body]
   * @param {number} [options.timeoutMs] For the whole exchange. The default is 30 seconds.
   * @param {number} [options.responseLimit] In bytes. The default is 16 MiB.
   */
  constructor(method, url, options = {}) {
    if (!TOKEN.test(method)) throw new BadConfig("not an HTTP method");
    const parsed = parseUrl(url);
    this.method = method;
    this.scheme = parsed.protocol.slice(0, -1);
    /** The host and port: the part that is safe to show. */
    this.server = parsed.host;
    this.pathAndQuery = parsed.pathname + parsed.search;
    /** Names are in lower case. */
    this.headers = Object.fromEntries(Object.entries(options.headers ?? {}).map(checkHeader));
    this.body = asBytes(options.body ?? "");
    this.timeoutMs = options.timeoutMs ?? 30_000;
    this.responseLimit = options.responseLimit ?? 16 << 20;
  }

  /** Any status is a response. Getting none throws `Unavailable`, or `BadConfig` if denied. */
  async send() {
    const response = await transport.current().send(this);
    if (response.body.length > this.responseLimit) {
      throw new Fatal(
        `the answer from ${this.server} is over the limit of ${this.responseLimit} bytes`,
        { code: "http-response-too-large" },
      );
    }
    return response;
  }
}

/** @param {string} text */
function parseUrl(text) {
  let url;
  try {
    url = new URL(text);
  } catch {
    // The parser's own error quotes the text.
  }
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new BadConfig("a URL starts with http:// or https://, a host, and perhaps a port");
  }
  if (url.username || url.password) {
    throw new BadConfig("put credentials in an Authorization header, not in the URL");
  }
  return url;
}

/**
 * @param {[string, string]} header
 * @returns {[string, string]}
 */
function checkHeader([typed, value]) {
  if (!TOKEN.test(typed)) throw new BadConfig("not a valid header name");
  const name = typed.toLowerCase();
  if (CONNECTION_HEADER.test(name)) {
    throw new BadConfig(`the host sets the header \`${name}\`; leave it out`);
  }
  if (typeof value !== "string") throw new TypeError(`the header \`${name}\` must be a string`);
  if (!PRINTABLE.test(value)) {
    throw new BadConfig(`the header \`${name}\` holds a line break or a control character`);
  }
  return [name, value];
}
