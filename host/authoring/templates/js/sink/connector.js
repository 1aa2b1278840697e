import { Unavailable, defineSink, getSecret, http, log, setting } from "penstock-sdk";
import { z } from "zod";

const Config = z.strictObject({
  url: setting
    .endpoint(z.string())
    .optional()
    .describe("Where to post. Without it, records are counted."),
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

export default defineSink({
  name: "my-connector",
  version: "0.1.0",
  summary: "Posts each record's value to a URL.",
  config: Config,

  open(config) {
    const { url } = config;
    if (url === undefined) {
      return {
        write(records) {
          const size = records.reduce((sum, record) => sum + (record.value?.length ?? 0), 0);
          log.info(`got ${records.length} records, ${size} bytes`);
        },
      };
    }
    // A bad URL, header or secret stops the connector now, before any record moves.
    new http.Request("POST", url, { headers: headersOf(config) });
    return {
      maxBatchRecords: 100,

      async write(records, failures) {
        const headers = headersOf(config);
        for (const [index, { value }] of records.entries()) {
          const response = await new http.Request("POST", url, { headers, body: value }).send();
          const reason = `the server answered ${response.status}`;
          if ([400, 413, 422].includes(response.status)) failures.reject(index, reason);
          else if (response.status === 500) failures.retry(index, reason, response.retryAfterMs);
          else if (!response.ok) throw new Unavailable(reason);
        }
      },
    };
  },
});
