// History: the table keeps every version of a key's row, each with the period in which it was current.
import { invalidField, TransferError } from "../../../errors.js";
import type { Table } from "../../../pool/catalog.js";
import {
  type History,
  isClosed,
  opensKey,
  publishHistory,
  selectLaterStart,
  timeLiteral,
} from "../../../pool/history.js";
import { nameFault, type Sql } from "../../../pool/sql.js";
import { showTable } from "../../../pool/table-name.js";
import { type Column, formatSqlType, nameKey } from "../../../sql-type.js";
import { findColumn, mismatch } from "../../match-columns.js";
import type { WriteRequest } from "../../requests.js";
import { resultColumns } from "../../result/columns.js";
import { checkAddedColumns } from "../columns/check-columns.js";
import { comparedColumns, hasName } from "../columns/plan-columns.js";
import { checkExisting } from "../inspect.js";
import { hasRowWhere } from "../land/guards.js";
import { type Landed, tableOf, type Write } from "../plan.js";
import { byBatch } from "../publish/publish.js";
import { changesOf, checkKeyed, foldKeys, isLive, keyedNeeds, keyedRules, keyedSteps, verifyKeyed } from "./by-key.js";
import { buildNewTable, firstLoad } from "./create.js";
import type { WriteMode, Writer } from "./mode.js";

const periodNames = ({ history }: WriteRequest): [from: string, to: string] => [
  history?.validFrom ?? "valid_from",
  history?.validTo ?? "valid_to",
];

/** An ISO 8601 date or time, in UTC and without a zone. A time without one is taken as it stands. */
function inUtc(text: string): string {
  const pattern = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(\.\d{1,7})?(Z|[-+]\d\d:\d\d)?)?$/;
  const [, day, minute = "00:00", second = ":00", fraction = "", zone = "Z"] = pattern.exec(text) ?? [];
  const written = `${day}T${minute}${second}`;
  const [plain, utc] = [new Date(`${written}Z`), new Date(`${written}${zone}`)];
  const isReal = !Number.isNaN(plain.getTime() + utc.getTime()) && plain.toISOString().startsWith(written);
  if (isReal && utc.getUTCFullYear() >= 1 && utc.getUTCFullYear() <= 9999)
    return utc.toISOString().slice(0, 19) + fraction;
  throw invalidField("history.asOf", "write an ISO 8601 time, such as 2025-01-31T23:59:59Z.");
}

export const history: WriteMode = {
  check(request) {
    checkKeyed(request);
    const [from, to] = periodNames(request);
    if (nameKey(from) === nameKey(to))
      throw invalidField("history.validTo", "the two period columns need different names.");
    const others = [
      ...(request.keys ?? []),
      ...(request.columns ?? []).map(({ name }) => name),
      request.sequenceBy ?? "",
    ];
    for (const [field, name] of [
      ["history.validFrom", from],
      ["history.validTo", to],
    ] as const) {
      const fault =
        nameFault(name) ??
        (hasName(others, name) && "is set by the service, so keys, sequenceBy and columns cannot name it");
      if (fault) throw invalidField(field, `"${name}" ${fault}.`);
    }
    if (request.design?.hashColumn && hasName([to], request.design.hashColumn))
      throw invalidField(
        "design.hashColumn",
        `"${to}" is updated when a row closes, which a distribution column cannot be.`,
      );
    if (request.history?.asOf !== undefined) inUtc(request.history.asOf);
  },
  needs: keyedNeeds,
  columnRules: (request) => ({ ...keyedRules(request), reserved: periodNames(request) }),
  alwaysPublishes: true,
  open(write) {
    if (write.existing) {
      checkExisting(write, write.existing);
      checkPeriod(write, write.existing);
    }
    return {
      ...(write.existing ? intoExisting : intoNew),
      report: (result, landed) => ({
        ...keyedSteps.report(result),
        columns: [...result.columns, ...resultColumns(periodOf(landed))],
      }),
    };
  },
};

function periodOf({ request, existing }: Write): [from: Column, to: Column] {
  const column = (name: string, nullable: boolean): Column =>
    findColumn(existing?.columns ?? [], name) ?? { name, type: { name: "datetime2", scale: 7 }, nullable };
  const [from, to] = periodNames(request);
  return [column(from, existing !== undefined), column(to, true)];
}

function checkPeriod(write: Write, table: Table): void {
  const [from, to] = periodOf(write);
  const refuse = (column: Column, reason: string, cure: string): never => {
    throw mismatch(
      [column],
      reason,
      `Mode history cannot use "${column.name}" of ${showTable(table)}: ${reason}. ${cure}.`,
    );
  };
  for (const column of [from, to]) {
    if (!findColumn(table.columns, column.name) && !write.request.addColumns)
      refuse(
        column,
        "the table has no such column",
        "Name its period columns in history.validFrom and history.validTo, or set addColumns",
      );
    if (column.type.name !== "datetime2")
      refuse(column, `it is ${formatSqlType(column.type)}`, "Make it a datetime2 column");
  }
  if (!to.nullable) refuse(to, "it is NOT NULL, and NULL marks the current rows", "Let it take NULL");
  if (table.design.hashColumns.includes(to.name))
    refuse(to, "a distribution column cannot be updated", "Distribute the table on its key");
}

const asOf = ({ request, run }: Write): Sql => timeLiteral(inUtc(request.history?.asOf ?? run.startedAt));

function historyOf(landed: Landed): History {
  const [validFrom, validTo] = periodOf(landed);
  const compared = comparedColumns(landed.request, landed.sent).filter(
    ({ name, isIdentity }) => !isIdentity || hasName(landed.request.keys, name),
  );
  return { ...changesOf(landed), validFrom, validTo, asOf: asOf(landed), compared };
}

const intoNew: Writer = {
  ...firstLoad,
  ...keyedSteps,
  async prepare(arrived) {
    const landed = await foldKeys(arrived);
    const [from, to] = periodOf(landed);
    return buildNewTable(landed, isLive(landed), [{ ...from, constant: asOf(landed) }, to]);
  },
};

const intoExisting: Writer = {
  ...keyedSteps,
  plan(write) {
    const table = tableOf(write);
    const added = [...write.added, ...periodOf(write).filter(({ name }) => !findColumn(table.columns, name))];
    checkAddedColumns(table, added);
    return keyedSteps.plan({ ...write, added });
  },
  prepare: (landed) => foldKeys(landed),
  async changesNothing(landed) {
    const changes = historyOf(landed);
    const opens = await hasRowWhere(landed, changes.rows, opensKey(changes));
    return !opens && !(await hasRowWhere(landed, changes.target, isClosed(changes)));
  },
  async verify(landed) {
    const table = tableOf(landed);
    // These tests run before any column is added.
    if (periodOf(landed).some(({ name }) => !findColumn(table.columns, name))) return verifyKeyed(landed, undefined);
    const changes = historyOf(landed);
    const warnings = await verifyKeyed(landed, opensKey(changes));
    await refuseEarlierTime(landed, {
      ...changes,
      compared: changes.compared.filter(({ name }) => findColumn(table.columns, name)),
    });
    return warnings;
  },
  ...byBatch((landed, entry) => publishHistory(entry, historyOf(landed))),
};

/** A row would end before it began. */
async function refuseEarlierTime({ run, request, target }: Landed, changes: History): Promise<void> {
  const [[row] = []] = await run.send(selectLaterStart(changes));
  if (typeof row?.start !== "string") return;
  const time = request.history?.asOf ?? `${run.startedAt}Z`;
  const reason = `a row that this load would close at ${time} has been current only since ${row.start}`;
  throw new TransferError(
    "DataRejected",
    `In ${showTable(target)}, ${reason}. Load a history's changes in order, or set a later history.asOf. Nothing was loaded.`,
    // Without asOf, the cause may be that two workers' clocks differ a little.
    { details: [{ field: "history.asOf", reason }], transient: request.history?.asOf === undefined },
  );
}
