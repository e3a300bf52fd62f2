// The one place that reads a request's `mode`.
import { invalidField } from "../../../errors.js";
import type { WriteRequest } from "../../requests.js";
import { append } from "./append.js";
import { errorIfExists, ignore } from "./create.js";
import { checkNotExternal, external } from "./external.js";
import { history } from "./history.js";
import type { WriteMode } from "./mode.js";
import { overwrite } from "./overwrite.js";
import { slice } from "./slice.js";
import { upsert } from "./upsert.js";

const modes = { errorIfExists, ignore, append, overwrite, upsert, history };
type ModeName = keyof typeof modes;

const byKey: ModeName[] = ["upsert", "history"];

/** Fields that only some modes use. Any other mode refuses them, since it would ignore them. */
const modesOfField: [field: keyof WriteRequest, modes: ModeName[]][] = [
  ["keys", byKey],
  ["sequenceBy", byKey],
  ["deleteWhen", byKey],
  ["deleteMissing", byKey],
  ["history", ["history"]],
  ["replaceWhere", ["overwrite"]],
  ["replaceBy", ["overwrite"]],
  ["incremental", ["append", "overwrite", ...byKey]],
];

export function chooseMode({ mode = "errorIfExists", tableType, replaceWhere, replaceBy }: WriteRequest): WriteMode {
  if (tableType === "external") return external(mode);
  return replaceWhere || replaceBy ? slice : modes[mode];
}

export function checkMode(request: WriteRequest): void {
  const { mode = "errorIfExists" } = request;
  for (const [field, users] of modesOfField) {
    if (!request[field] || users.includes(mode)) continue;
    const quoted = users.map((name) => `"${name}"`).join(" or ");
    throw invalidField(field, `only ${users.join(" or ")} uses ${field}. Set mode to ${quoted}, or leave it out.`);
  }
  if (request.tableType !== "external") checkNotExternal(request);
  chooseMode(request).check?.(request);
}
