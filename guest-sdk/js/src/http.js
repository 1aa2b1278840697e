// HTTP and HTTPS through the host, under the operator's grants. Redirects are not followed.

export { Request } from "./request.js";
export { Response } from "./response.js";
