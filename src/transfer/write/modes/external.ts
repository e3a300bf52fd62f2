import type { Table } from "../../../pool/catalog.js";
import { plainHeap } from "../../../pool/design.js";
import { externalType, pointTableAt } from "../../../pool/external-table.js";
import { findNotes, removeUnusedFiles } from "../../external-files.js";
import { findColumn } from "../../match-columns.js";
import { placeOf } from "../../requests/check-mode.js";
import type { WriteRequest } from "../../requests.js";
import { resultColumns } from "../../result/columns.js";
import { defineExternal, exportExternal, exportStatement, externalWarnings } from "../external/export.js";
import { type ExternalSite, findExternalSite } from "../external/place.js";
import { publishExternal } from "../external/publish.js";
import { checkExisting } from "../inspect.js";
import { guardEmptying } from "../land/guards.js";
import { ignoreExisting, refuseExisting } from "./create.js";
import type { WriteMode, Writer } from "./mode.js";

export const external = (mode: NonNullable<WriteRequest["mode"]>): WriteMode => ({
  onlyCreates: mode === "errorIfExists" || mode === "ignore",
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
