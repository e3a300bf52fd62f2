// A pool's rows as the source of a write: their columns, and their export as Parquet parts that record their columns' SQL types.
import { randomBytes } from "node:crypto";
import type { SourceFile } from "../../dataset/ingest/source-file.js";
import { selectCodePages, selectDatabaseCollation } from "../../pool/catalog.js";
import type { LandedColumn } from "../../pool/load.js";
import type { Selection } from "../../pool/select.js";
import { batch, nothing } from "../../pool/sql.js";
import { showTable } from "../../pool/table-name.js";
import { isText } from "../../sql-type.js";
import { stagingFolder } from "../../storage/layout.js";
import { ownSourceFile } from "../../storage/sources.js";
import type { StoredFile } from "../attempt.js";
import { deliverTo } from "../deliver/deliver.js";
import { type Delivery, deliveryOf } from "../deliver/delivery.js";
import type { Output, Target } from "../deliver/target.js";
import type { Run } from "../run.js";
import { chooseMethod, exportRows } from "./export-rows.js";
import type { ReadSource } from "./source.js";

export interface LoadExport {
  /** At least one, so that a source with no rows still names its columns. Read them as `parquet`. */
  files: SourceFile[];
  rows: number;
  warnings: string[];
  /** Removes the files now. Otherwise they go with the job's staging folder. */
  remove(signal: AbortSignal): Promise<void>;
}

/** `run` is on the source's pool, under an attempt id of its own. The files outlast `run.cleanUp(false)`. */
export async function exportForLoad(run: Run, source: ReadSource): Promise<LoadExport> {
  const { attempt, services } = run;
  const { own } = services.storage;
  // Named as an attempt's folder is, which is what the sweep looks for.
  const folder = stagingFolder(attempt.jobId, randomBytes(4).toString("hex"));
  const name = source.table ? showTable({ ...source.table, database: run.session.address.database }) : "source.query";
  const parts: StoredFile[] = [];

  const add: Output["add"] = async ({ index }, converted) => {
    const path = `${folder}part-${index}.parquet`;
    const bytes = await own.uploadFile(path, converted.path, { signal: attempt.signal });
    parts[index] = { path, name, bytes };
    return bytes;
  };
  const remove = async (signal: AbortSignal): Promise<void> => void (await own.deleteFolder(folder, { signal }));
  const target: Target = {
    outputs: [{ format: "parquet", add }],
    hasParts: true,
    restoresTypes: true,
    publish: async () => ({ bytes: parts.reduce((sum, { bytes }) => sum + bytes, 0) }),
    withdraw: remove,
  };

  const { exported } = await exportRows(run, {}, source, chooseMethod({}, source.selection));
  const delivery: Delivery = {
    ...deliveryOf({ format: "parquet" }, exported.columns, attempt, services),
    typing: "reloaded",
  };
  const { rows, warnings } = await deliverTo(target, exported, delivery);
  const files = parts.flatMap((part) => ownSourceFile(services.storage, part));
  return { files, rows, warnings: [...source.warnings, ...warnings], remove };
}

/** A text column names its collation where that is not the default of the target's database. */
export async function originalColumns(
  run: Run,
  { columns }: Selection,
  targetCollation: string,
): Promise<LandedColumn[]> {
  const named = [...new Set(columns.flatMap(({ collation }) => collation ?? []))];
  const [[database] = [], [codePages] = []] = await run.send(
    batch(selectDatabaseCollation, named.length > 0 ? selectCodePages(named) : nothing),
  );
  return columns.map(({ name, type, nullable, codePage, collation: own }) => {
    if (!isText(type)) return { name, type, nullable };
    const collation = own ?? String(database?.collation);
    return {
      name,
      type,
      nullable,
      codePage: own ? Number(codePages?.[`c${named.indexOf(own)}`]) : codePage,
      collation: collation === targetCollation ? undefined : collation,
    };
  });
}
