// An external table: CETAS writes the landed rows to a new folder, and the table is pointed at that folder.
import { invalidField } from "../../../errors.js";
import type { Table } from "../../../pool/catalog.js";
import { plainHeap } from "../../../pool/design.js";
import { externalType, pointTableAt } from "../../../pool/external-table.js";
import { findColumn } from "../../match-columns.js";
import type { WriteRequest } from "../../requests.js";
import { resultColumns } from "../../result/columns.js";
import { defineExternal, exportExternal, exportStatement, externalWarnings } from "../external/export.js";
import { type ExternalRequest, findNotes, removeUnusedFiles } from "../external/files.js";
import { type ExternalSite, findExternalSite } from "../external/place.js";
import { publishExternal } from "../external/publish.js";
import { checkExisting } from "../inspect.js";
import { guardEmptying } from "../land/guards.js";
import { ignoreExisting, refuseExisting } from "./create.js";
import type { WriteMode, Writer } from "./mode.js";

export const external = (mode: NonNullable<WriteRequest["mode"]>): WriteMode => ({
  onlyCreates: mode === "errorIfExists" || mode === "ignore",
  check(request) {
    const { location } = placeOf(request);
    if (request.design) throw invalidField("design", "an external table has no distribution or index.");
    if (mode === "upsert" || mode === "history")
      throw invalidField("mode", "an external table's rows cannot be updated. Use append or overwrite.");
    const field = (["incremental", "replaceWhere", "replaceBy", "updateStatistics"] as const).find(
      (name) => request[name],
    );
    if (field)
      throw invalidField(
        field,
        "every load makes an external table anew. Write to an internal table, or leave this out.",
      );
    checkLocation(location);
  },
  async open(write) {
    const { run, request, target, existing } = write;
    if (existing && mode === "errorIfExists") return refuseExisting(write);
    if (existing && mode === "ignore") return ignoreExisting(write);
    if (existing) checkExisting(write, existing, "external");
    const site = await findExternalSite(run, placeOf(request), target, existing);
    return writeTo(site, mode === "append" ? existing : undefined);
  },
  async cleanUp({ run: { session, services, attempt }, request }, signal) {
    if (request.dryRun) return;
    for (const note of await findNotes(session, services, attempt.jobId, signal))
      await removeUnusedFiles(session, services, note, signal);
  },
});

/** `kept` is the table whose rows stay, in an append. */
const writeTo = ({ place, warnings }: ExternalSite, kept: Table | undefined): Writer => ({
  plan(write) {
    const { run, existing, added, sent } = write;
    // CETAS takes the table's whole row, so columns that were not sent are landed too.
    const all = existing ? [...existing.columns, ...added] : sent;
    const columns = all.map((column) => ({ ...column, ...findColumn(sent, column.name), nullable: true }));
    const landing = { table: run.workTable("heap"), design: plainHeap, columns };
    return { ...write, landing, warnings: [...warnings, ...externalWarnings(sent)] };
  },
  checksInPool: true,
  async verify(landed) {
    const emptied = landed.existing && !kept ? await guardEmptying(landed, "all of its rows") : [];
    await exportExternal(landed, defineExternal(landed, place), kept);
    return emptied;
  },
  report: (result, { sent }) => ({
    ...result,
    columns: resultColumns(sent.map((column) => ({ ...column, type: externalType(column.type) }))),
    location: place.location,
  }),
  statements(plan) {
    const definition = defineExternal(plan, place);
    return [exportStatement(plan, definition, kept), pointTableAt(plan.target, definition)];
  },
  publish: (plan, outcome) => publishExternal(plan, outcome, defineExternal(plan, place)),
});

function placeOf({ external }: WriteRequest): ExternalRequest {
  if (external) return external;
  throw invalidField("external", "an external table needs external.dataSource and external.fileFormat.");
}

export function checkNotExternal({ external }: WriteRequest): void {
  if (external) throw invalidField("external", 'it goes with tableType "external".');
}

function checkLocation(location = ""): void {
  const segments = location.split("/").filter(Boolean);
  // A pool skips names that start with _ or a dot, and a location is no URL.
  if (segments.some((segment) => /^[._]|[\\*?:#%\p{Cc}]/u.test(segment))) {
    throw invalidField(
      "external.location",
      'write a folder under the data source, such as "sales/2024/". No part may start with _ or a dot, or hold \\ * ? : # or %.',
    );
  }
}
