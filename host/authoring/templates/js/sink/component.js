// The build starts here. Tests import connector.js alone, since this needs the real host.
import { writerOf } from "penstock-sdk/component/sink";

import connector from "./connector.js";

export const writer = writerOf(connector);
