// Stages Parquet that the pool can read as it is: a worker reads the footers, and storage copies the files.
import type { IngestRequest, SourceFile } from "../../../dataset/ingest/contract.js";
import { type FittedColumn, fitColumns } from "../../../dataset/ingest/footers/fit.js";
import { readFooter } from "../../../dataset/ingest/footers/read.js";
import {
  type ColumnSummary,
  type FileSummary,
  Obstacle,
  summarize,
  unite,
} from "../../../dataset/ingest/footers/summary.js";
import { checkAgainstMetadata } from "../../../dataset/ingest/sources/delta/copyable.js";
import { hasCode } from "../../../errors.js";
import { forEachAtOnce } from "../../../storage/blocks.js";
import type { SourceBlob } from "../../../storage/sources.js";
import type { Run } from "../../run.js";
import type { ColumnRules } from "../columns/plan-columns.js";

export interface Copyable {
  /** Without those that hold no rows. */
  files: SourceBlob[];
  columns: FittedColumn[];
  rows: number;
  warnings: string[];
}

/** As many as COPY is documented to take. */
const mostFiles = 5000;
const requestsAtOnce = 8;

/** Nothing if the source is not Parquet, and otherwise what to copy, or why the files have to be converted. */
export async function findCopyable(
  run: Run,
  files: (SourceFile & SourceBlob)[],
  { options, plan, placeRows }: IngestRequest,
  { triesWithoutOrder }: ColumnRules,
): Promise<Copyable | Obstacle | undefined> {
  const [first, ...others] = files;
  const { format = "auto", nullValues = [] } = options;
  if (!first || (format !== "auto" && format !== "parquet") || /\.(csv|jsonl?|xlsx|gz)$/i.test(first.name))
    return undefined;
  try {
    const summary = await summaryOf(run, first);
    if (!summary) return undefined;
    checkAgainstMetadata(files, summary.columns);
    if (placeRows) throw new Obstacle("each row's place has to be known");
    if (nullValues.length > 0) throw new Obstacle("nullValues has to be applied");
    if (files.some(({ partition }) => partition?.length))
      throw new Obstacle("some columns are in the names of folders");
    if (files.some(({ marks }) => marks && (marks.role || !triesWithoutOrder)))
      throw new Obstacle("the order in which their rows arrived has to be known");
    if (files.length > mostFiles) throw new Obstacle(`there are more than ${mostFiles} of them`);
    if (!run.services.storage.own.copiesDirectlyFrom(first.folder))
      throw new Obstacle("storage cannot copy them from that account, or with that credential");

    const { filled, columns, rows } = await addOthers(run, first, summary, others);
    if (rows === 0) throw new Obstacle("they hold no rows");
    return { files: filled, rows, ...fitColumns(first.name, columns, plan) };
  } catch (error) {
    if (error instanceof Obstacle) return error;
    // Converting names the cause, or gets by without the size that the log gives.
    if (first.metadata && hasCode(error, "SourceNotFound", "RangeNotSatisfiable"))
      return new Obstacle("a file is not as the table's log describes it");
    throw error;
  }
}

async function summaryOf(run: Run, { name, bytes, folder, entry }: SourceBlob): Promise<FileSummary | undefined> {
  const read = (offset: number, length: number): Promise<Buffer> =>
    folder.readAll(entry.path, { offset, length, etag: entry.etag || undefined, signal: run.attempt.signal });
  const footer = await readFooter({ bytes, read });
  return footer && summarize(name, footer);
}

async function addOthers(
  run: Run,
  first: SourceBlob,
  { columns, rows }: FileSummary,
  others: SourceBlob[],
): Promise<{ filled: SourceBlob[]; columns: ColumnSummary[]; rows: number }> {
  const all = { filled: rows > 0 ? [first] : [], columns, rows };
  await forEachAtOnce(others, requestsAtOnce, async (file) => {
    const summary = await summaryOf(run, file);
    if (!summary) throw new Obstacle(`${file.name} has no Parquet footer that can be read`);
    all.columns = unite(file.name, all.columns, summary.columns);
    all.rows += summary.rows;
    if (summary.rows > 0) all.filled.push(file);
  });
  return all;
}

/** Each copy is of the version whose footer was read. */
export async function copyFiles(run: Run, { files }: Copyable): Promise<void> {
  const { signal } = run.attempt;
  run.hasStagedFiles = true;
  await forEachAtOnce(files.entries(), requestsAtOnce, ([index, { folder, entry }]) =>
    run.services.storage.own.copy(folder, entry, `${run.staging.folder}copy-${index}.parquet`, { signal }),
  );
}
