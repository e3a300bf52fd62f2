// A preSql that redefines the target has to run before the rows can be fitted to it, and yet must wait for every other
// check. So the write is first rehearsed, as a dry run, against the table that the script can be assumed to leave.
import { hasCode } from "../../errors.js";
import { effectsOn } from "../../pool/script.js";
import { showTable } from "../../pool/table-name.js";
import { type Checked, checkLoad, nothingNew } from "./check-load.js";
import { allRejected, refuseRejects, requireMinRows } from "./land/guards.js";
import { chooseMode } from "./modes/choose.js";
import type { Assumption, Write } from "./plan.js";
import type { Commit } from "./publish/commit.js";
import { describeStaged } from "./result.js";
import { withSource } from "./sources/open.js";
import { hasNoRows, type Source } from "./sources/source.js";
import { stage } from "./stage/stage.js";

type Assumed = Write & { assumption: Assumption };

/** Nothing if there is no preSql, or if it leaves the target's definition as it is. */
export function assumeAfterPreSql(write: Write): Assumed | undefined {
  const { request, target, existing } = write;
  const { preSql = "", external } = request;
  const effects = effectsOn(preSql, target, external && [external.dataSource, external.fileFormat]);
  const assume = (more: Partial<Write>, assumption: Assumption): Assumed => ({
    ...write,
    ...more,
    request: { ...(more.request ?? request), dryRun: true },
    assumption,
  });
  const stays = existing !== undefined && !effects.has("drops");
  // A table that stays cannot be created, so that statement stands behind an IF.
  if (stays) effects.delete("creates");
  if (effects.size === 0 || (stays && chooseMode(request).onlyCreates)) return undefined;
  if (effects.size === 1 && effects.has("drops")) return assume({ existing: undefined }, { says: "the table is gone" });
  if (effects.size === 1 && effects.has("adds") && stays)
    return assume({ request: { ...request, addColumns: true } }, { says: "it adds the columns that the table lacks" });
  return assume(
    { existing: undefined, request: { ...request, tableType: undefined, external: undefined } },
    { says: "the table then fits the rows", isProvisional: true, keptTable: stays ? existing : undefined },
  );
}

/** What passes the gate is the script. `loadAfter` is then to check and publish the rows. */
export async function rehearse(
  write: Write,
  assumed: Assumed,
  loadAfter: (write: Write, source?: Source) => Promise<Commit>,
): Promise<Checked> {
  const { run, request, target } = write;
  const quiet = await checkQuietNight(write);
  if (quiet) return quiet;
  const checked = await checkLoad(assumed).catch((error: unknown) => checkWithoutTable(assumed, error));
  await run.dropWorkTables();
  const { result, rejectsPath, loadsRows, change } = checked;
  if (loadsRows && assumed.assumption.isProvisional && result.rowsRead === result.rowsRejected)
    await refuseRejects(checked, allRejected(result.rowsRejected));
  if (!loadsRows) return { result, loadsRows };
  const warning = `preSql redefines ${showTable(target)}, and a dry run does not run it, so it assumed that ${assumed.assumption.says}.`;
  return {
    ...checked,
    result: { ...result, warnings: [...result.warnings, warning] },
    rejectsPath: request.dryRun ? rejectsPath : undefined,
    change: {
      statements: (outcome, preSql) =>
        assumed.assumption.isProvisional ? preSql : (change?.statements(outcome, preSql) ?? []),
      publish: () => loadAfter(write, checked.source),
    },
  };
}

/** The script does not run on a quiet night, so the table as it stands says whether this is one. */
async function checkQuietNight(write: Write): Promise<Checked | undefined> {
  if (!write.request.incremental || !write.existing) return undefined;
  const sourced = await withSource(write, chooseMode(write.request));
  if (hasNoRows(sourced.source)) return nothingNew(sourced);
  if (!sourced.source.mayBeNothingNew) {
    // A DROP may stand behind an IF. Then the checkpoint stays, and minRows counts only the rows past it.
    if (write.request.minRows)
      requireMinRows(write.request, await stage({ ...sourced, existing: undefined }, { onlyCheck: true }));
    await write.run.dropWorkTables();
    return undefined;
  }
  const checked = await checkLoad(write).catch((error: unknown) => {
    // The script may be there to cure just this.
    if (hasCode(error, "SchemaMismatch", "DataRejected", "DuplicateKeys")) return undefined;
    throw error;
  });
  if (checked?.loadsRows === false) return checked;
  await write.run.dropWorkTables();
  return undefined;
}

/** Only the table can name the columns of a source without rows or header, or say what type a filter's value must have. */
async function checkWithoutTable(assumed: Assumed, error: unknown): Promise<Checked> {
  if (!assumed.assumption.isProvisional || !hasCode(error, "InvalidRequest", "SchemaMismatch", "MalformedSource"))
    throw error;
  await assumed.run.dropWorkTables();
  const write = await withSource(assumed, chooseMode(assumed.request));
  const staged = await stage(write, { onlyCheck: true });
  const isAboutFilter = error.details.some(({ field = "" }) => /^(deleteWhen|replaceWhere)\[/.test(field));
  if (!isAboutFilter && staged.rows > 0 && staged.detected?.header !== false) throw error;
  requireMinRows(write.request, staged);
  if (staged.rows === 0) await refuseRejects(staged, allRejected(staged.rowsRejected));
  return { result: describeStaged(write, staged), source: write.source, loadsRows: true };
}
