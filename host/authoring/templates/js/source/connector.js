import { Unavailable, defineSource, getSecret, http, log, setting, state } from "penstock-sdk";
import { z } from "zod";

const Config = z.strictObject({
  count: z.int().min(0).default(10).describe("The last record's number."),
  url: setting
    .endpoint(z.string())
    .optional()
    .describe("Record N comes from URL/N, or is made up."),
  headers: setting
    .sensitive(z.record(z.string(), z.string()))
    .optional()
    .describe("Headers for each request."),
  tokenSecret: z.string().optional().describe("The name of a secret to send as a bearer token."),
});

/** @param {z.output<typeof Config>} config */
function headersOf({ headers, tokenSecret }) {
  if (tokenSecret === undefined) return { ...headers?.expose() };
  // Asked for each time, so that a changed secret takes effect.
  return { ...headers?.expose(), authorization: `Bearer ${getSecret(tokenSecret).expose()}` };
}

/**
 * @param {z.output<typeof Config>} config
 * @param {number} number
 */
async function download(config, number) {
  const headers = headersOf(config);
  const response = await new http.Request("GET", `${config.url}/${number}`, { headers }).send();
  if (!response.ok) throw new Unavailable(`the server answered ${response.status}`);
  return response.body;
}

export default defineSource({
  name: "my-connector",
  version: "0.1.0",
  summary: "Reads numbered records from a URL.",
  config: Config,

  open(config) {
    const { count, url } = config;
    // A bad URL, header or secret stops the connector now, before any record moves.
    if (url !== undefined) new http.Request("GET", url, { headers: headersOf(config) });
    let last = Number(state.getText("last") ?? 0);
    log.info(`starting after record ${last}`);
    return {
      async read(reading) {
        if (last >= count) return reading.end();
        const until = Math.min(count, last + (url === undefined ? 1000 : 10));
        for (let number = last + 1; number <= until; number++) {
          const value = url === undefined ? `record ${number}` : await download(config, number);
          reading.push({ value, id: String(number) });
        }
        last = until;
        // The host stores this once the records are delivered, so a restart leaves no gap.
        reading.checkpoint("last", String(until));
      },
    };
  },
});
