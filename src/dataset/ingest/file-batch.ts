// One batch of opened files: what can be learned from it, and the slower ways of reading it.
import { type BatchColumn, BatchSql } from "./batch-sql.js";
import { DatabaseFault } from "./database.js";
import { mebibyte, rowsPerTurn } from "./limits.js";
import { withMarks, withPresence } from "./marks.js";
import type { FetchedBatch } from "./prefetch.js";
import type { ReportData } from "./report.js";
import { lookAlikes, mostNeeds } from "./row-sql.js";
import type { SourceSchema } from "./schema.js";
import { SliceFiles } from "./slices.js";
import type { FolderHeaders } from "./sources/folder.js";
import { openSource } from "./sources/open.js";
import { unsupportedFeature } from "./sources/parquet/describe.js";
import { withPartition } from "./sources/partitions.js";
import { malformed, type ReadContext, type SourceTable, sendAgain } from "./sources/table.js";
import { isKind, type Kind, writtenKinds } from "./values/cell.js";
import { needNames } from "./values/conversion.js";
import { isTemporal } from "./values/dates.js";
import { signature } from "./values/reading.js";
import type { Needs } from "./values/widening.js";

const largeBatchBytes = 16 * mebibyte;
const previewedValues = 50_000;

export interface BatchContext extends ReadContext {
  headers: Pick<FolderHeaders, "settle">;
  placeRows?: boolean;
  onOneThread?: boolean;
}

/** A `faulty` row could not be split into columns. */
export type Rows = "all" | "sound" | "faulty";

function only(rows: Rows, table: SourceTable): SourceTable {
  if (rows === "all") return table;
  const unsplit = rows === "sound" ? table.relation : `FROM (${table.relation}) LIMIT 0`;
  return { ...table, relation: table.split?.[rows] ?? unsplit };
}

const nameAt = ({ columns }: BatchSql, index: unknown): string => columns[Number(index)]?.reading.plan.name ?? "";

const isWritten = ({ cell }: BatchColumn): boolean => isKind(cell, ...writtenKinds) !== "false";

/** Whether values can tell anything about how to read the column. */
const learnsFromValues = (column: BatchColumn): boolean =>
  column.reading.guess !== undefined || (column.reading.watched.length > 0 && isWritten(column));

/** Values also tell which shortcut suits a column. */
function isWorthSampling(column: BatchColumn): boolean {
  const { type } = column.reading;
  return learnsFromValues(column) || (!column.cell.native && (isTemporal(type) || type.name === "bit"));
}

export class FileBatch {
  tables: SourceTable[] = [];
  private readonly schema: SourceSchema;
  private readonly context: BatchContext;
  /** The columns that get the full check. It is costly to plan, so the others try with their shortcut alone. */
  private readonly unusual = new Set<string>();
  private readonly fetched: FetchedBatch;
  private readonly files: SliceFiles;

  private constructor(fetched: FetchedBatch, schema: SourceSchema, context: BatchContext) {
    this.fetched = fetched;
    this.schema = schema;
    this.context = context;
    this.files = new SliceFiles(fetched.folder, context.database);
  }

  static async open(fetched: FetchedBatch, schema: SourceSchema, context: BatchContext): Promise<FileBatch> {
    const batch = new FileBatch(fetched, schema, context);
    const opened: SourceTable[] = [];
    for (const file of fetched.files) opened.push(await openSource(file, context));
    const settled = await context.headers.settle(opened);
    batch.tables = settled.map((table, index) => {
      const { partition, marks } = fetched.files[index] ?? {};
      return withMarks(withPartition(table, partition), marks);
    });
    for (const table of batch.tables) schema.add(table);
    if (context.placeRows) await batch.reopenCarefully();
    return batch;
  }

  get bytes(): number {
    return this.fetched.bytes;
  }

  /** How many rows are known to be faulty. */
  get faults(): number {
    return this.tables.reduce((sum, { split }) => sum + (split?.faults ?? 0), 0);
  }

  /** For the readings as they are now. */
  sql(rows: Rows = "sound"): BatchSql {
    const readings = this.schema.readings();
    const presenceOf = readings.find(({ plan }) => plan.presenceOf)?.plan.presenceOf;
    return new BatchSql(
      this.tables.map((table) => withPresence(only(rows, table), presenceOf)),
      readings,
      {
        conventions: this.schema.conventions,
        nullValues: this.context.options.nullValues ?? [],
        checksInFull: ({ plan }) => this.unusual.has(plan.name),
        files: this.files,
        firstFile: this.context.placeRows ? this.fetched.offset : undefined,
        onOneThread: this.context.onOneThread,
      },
    );
  }

  /** Gives the full check to the columns that need it. Returns whether there were any. */
  async findUnusualColumns(firstRows?: number): Promise<boolean> {
    const sql = this.sql();
    const found = await this.rowsOfEach(await sql.unusual(firstRows));
    for (const [index] of found) this.unusual.add(nameAt(sql, index));
    return found.length > 0;
  }

  /** Learns what it can from the first rows. A wrong guess costs two more passes, which only a large batch need fear. */
  async preview(): Promise<void> {
    const isLarge = this.fetched.bytes > largeBatchBytes;
    const sql = this.sql();
    const isUnseen = ({ reading }: BatchColumn): boolean => this.schema.evidenceOf(reading.plan.from).kinds.size === 0;
    await this.sample(
      sql,
      sql.columns.filter((column) => isWorthSampling(column) && (isLarge || isUnseen(column))),
    );
    // Typed values are nearly always usual, and the sample has shown how long text is.
    const isTyped = sql.columns.every(({ cell, reading }) => cell.native || (reading.guess && cell.kind === "text"));
    if (isLarge && !isTyped)
      await this.findUnusualColumns(Math.ceil(previewedValues / Math.max(1, sql.columns.length)));
  }

  private async sample(sql: BatchSql, columns: BatchColumn[]): Promise<void> {
    if (columns.length === 0) return;
    const evidence = columns.map(({ reading }) => this.schema.evidenceOf(reading.plan.from));
    for await (const rows of this.context.database.stream(sql.sample(columns), rowsPerTurn(columns.length))) {
      for (const [json] of rows) {
        const [texts, kinds] = JSON.parse(String(json)) as [(string | null)[], Kind[]];
        for (const [index, text] of texts.entries()) {
          if (text !== null) evidence[index]?.observe(text, kinds[index] ?? "text");
        }
      }
    }
  }

  /** Looks through all rows for values that defeat a reading. Returns whether any reading changed. */
  async survey(): Promise<boolean> {
    const sql = this.sql();
    const columns = sql.columns.filter((column) => column.inFull && learnsFromValues(column));
    const found = await this.rowsOfEach(await sql.survey(columns));
    const misfits = new Map<number, string>();
    for (const [index, areMisfits, examples] of found as [number, boolean, string[]][]) {
      for (const [, kind, text = ""] of examples.map((example) => /^(\w+):(.*)$/s.exec(example) ?? [])) {
        this.schema.evidenceOf(sql.columns[index]?.reading.plan.from ?? "").observe(text, kind as Kind);
        if (areMisfits) misfits.set(index, text);
      }
    }
    const revised = this.schema.readings().map(signature);
    const unmoved = sql.columns.filter(({ reading, index }) => signature(reading) === revised[index]);
    // A value fails the guessed type although the evidence suggests no other, as 30 February does.
    for (const { reading, index } of unmoved) this.schema.evidenceOf(reading.plan.from).misfit ??= misfits.get(index);
    return this.changedSince(sql);
  }

  /** Widens the columns that may, for the values that need it. Returns whether any reading changed. */
  async widen(): Promise<boolean> {
    const sql = this.sql();
    // What a value needs is unknown while its notation is in doubt.
    if (sql.columns.some(({ reading }) => reading.doubt && !reading.guess)) return false;
    if (!sql.columns.some(({ reading, inFull }) => inFull && reading.plan.mayWiden)) return false;
    for (const [index, ...most] of await this.context.database.rows(await mostNeeds(sql))) {
      const needs = Object.fromEntries(needNames.map((name, at) => [name, Number(most[at])])) as Needs;
      this.schema.addNeeds(nameAt(sql, index), needs);
    }
    return this.changedSince(sql);
  }

  /** Looks for the cause of a miss, from the cheapest to find on. Returns whether the batch's SQL changed. */
  async revise(): Promise<boolean> {
    return (await this.findUnusualColumns()) || (await this.survey()) || (await this.widen());
  }

  /** Among the rows that were staged. */
  async countLookAlikes(hasBadValues: boolean): Promise<ReportData["lookAlikes"]> {
    if (this.unusual.size === 0 || this.schema.conventions.strict) return [];
    const sql = this.sql();
    const query = await lookAlikes(sql, hasBadValues);
    const found = query ? await this.context.database.rows(query) : [];
    return found.map(([index, count, example]) => [
      nameAt(sql, index),
      { count: Number(count), example: String(example) },
    ]);
  }

  private async rowsOfEach(queries: string[]): Promise<unknown[][]> {
    const rows: unknown[][] = [];
    for (const query of queries) rows.push(...(await this.context.database.rows(query)));
    return rows;
  }

  private changedSince({ columns }: BatchSql): boolean {
    return String(this.schema.readings().map(signature)) !== String(columns.map(({ reading }) => signature(reading)));
  }

  /** Returns false if every file was being read carefully already. */
  async reopenCarefully(): Promise<boolean> {
    if (!this.tables.some((table) => table.reopenCarefully)) return false;
    for (const [index, table] of this.tables.entries()) {
      const careful = (await table.reopenCarefully?.()) ?? table;
      this.tables[index] = careful;
      this.schema.add(careful);
    }
    return true;
  }

  /** Runs `work`, and once more on carefully opened files if DuckDB stumbles over one. */
  async withCareIfNeeded<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof DatabaseFault)) throw error;
      if (await this.reopenCarefully()) return this.withCareIfNeeded(work);
      throw await this.blame(error);
    }
  }

  /** Finds the file that cannot be read even alone. If there is none, the fault is ours. */
  private async blame(fault: DatabaseFault): Promise<unknown> {
    for (const { file, relation, detected } of this.tables) {
      try {
        await this.context.database.rows(`SELECT max(hash(whole_row)) FROM (${relation}) AS whole_row`);
      } catch (error) {
        if (!(error instanceof DatabaseFault)) return error;
        const unsupported = detected.format === "parquet" && unsupportedFeature(file, error);
        return unsupported || malformed(file, undefined, `it cannot be read (${error.message})`, sendAgain);
      }
    }
    return fault;
  }
}
