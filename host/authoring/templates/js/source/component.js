// The build starts here. Tests import connector.js alone, since this needs the real host.
import { readerOf } from "penstock-sdk/component/source";

import connector from "./connector.js";

export const reader = readerOf(connector);
