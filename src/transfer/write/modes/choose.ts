// The one place in a write that reads the request's `mode`.
import type { WriteRequest } from "../../requests.js";
import { append, errorIfExists, ignore } from "./create.js";
import { external } from "./external.js";
import { history } from "./history.js";
import type { WriteMode } from "./mode.js";
import { overwrite } from "./overwrite.js";
import { slice } from "./slice.js";
import { upsert } from "./upsert.js";

const modes = { errorIfExists, ignore, append, overwrite, upsert, history };

export function chooseMode({ mode = "errorIfExists", tableType, replaceWhere, replaceBy }: WriteRequest): WriteMode {
  if (tableType === "external") return external(mode);
  return replaceWhere || replaceBy ? slice : modes[mode];
}
