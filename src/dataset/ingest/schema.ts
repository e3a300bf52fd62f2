// Everything learned so far about a source's columns, across its files.
import { formatSqlType, isText, nameKey } from "../../sql-type.js";
import type { IngestRequest } from "./contract.js";
import { checkColumnCount } from "./limits.js";
import { markColumns } from "./marks.js";
import type { SourceTable } from "./sources/table.js";
import { DateFormat } from "./values/date-format.js";
import { dateCountOf } from "./values/date-numbers.js";
import { isTemporal } from "./values/dates.js";
import { Evidence, type EvidenceData } from "./values/evidence.js";
import { type Conventions, formatsLike, markShown } from "./values/notation.js";
import { isNumeric } from "./values/numbers.js";
import { chooseReading, type Reading } from "./values/reading.js";
import { mostOf, type Needs } from "./values/widening.js";

/** A schema as JSON, by which the pieces of one source share it. */
export interface Learned {
  delimiters: string[];
  columns: { name: string; evidence: EvidenceData }[];
  needs: [column: string, Needs][];
  /** The keys of the names that every file has. Absent before the first file. */
  common?: string[];
}

export class SourceSchema {
  readonly conventions: Conventions;
  private readonly columns = new Map<string, { name: string; evidence: Evidence }>();
  /** By the name of the table's column. */
  private readonly needs = new Map<string, Needs>();
  private common: Set<string> | undefined;
  private readonly plan: IngestRequest["plan"];

  constructor(request: IngestRequest) {
    const { decimalSeparator, dateFormat, binaryFormat } = request.options;
    const dateCount = dateCountOf(dateFormat);
    this.plan = (names, partial) => request.plan(names, partial);
    this.conventions = {
      decimalSeparator,
      dateFormat: dateFormat === undefined || dateCount ? undefined : new DateFormat(dateFormat),
      dateCount,
      binaryFormat,
      round: request.round,
      strict: request.strict ?? false,
      delimiters: new Set(),
      marksInUse: new Set(),
    };
  }

  /** How many columns the files have shown so far. */
  get width(): number {
    return this.columns.size;
  }

  add({ columns, detected, file }: SourceTable): void {
    if (typeof detected.delimiter === "string") this.conventions.delimiters.add(detected.delimiter);
    for (const { name, declared } of columns)
      this.addColumn(name).declared.set(declared ? formatSqlType(declared) : "", declared);
    // A file without columns, such as an empty JSON list, has no row that could lack one.
    if (columns.length > 0) this.keepCommon(columns.map(({ name }) => nameKey(name)));
    checkColumnCount(this.columns.size, `${file}, with the files before it,`);
  }

  /** Counts leave out those of `seed`, which was absorbed earlier. */
  learned(seed?: Learned): Learned {
    const seeded = new Map(seed?.columns.map(({ name, evidence }) => [nameKey(name), evidence]));
    const columns = [...this.columns].map(([key, { name, evidence }]) => ({
      name,
      evidence: evidence.toData(seeded.get(key)),
    }));
    const common = this.common && [...this.common];
    return { delimiters: [...this.conventions.delimiters], columns, needs: [...this.needs], common };
  }

  absorb({ delimiters, columns, needs, common }: Learned): void {
    if (common) this.keepCommon(common);
    for (const delimiter of delimiters) this.conventions.delimiters.add(delimiter);
    for (const { name, evidence } of columns) this.addColumn(name).absorb(evidence);
    for (const [column, most] of needs) this.addNeeds(column, most);
    checkColumnCount(this.columns.size, "The source");
  }

  readings(): Reading[] {
    const names = [...this.columns.values()].map(({ name }) => name);
    const partial = names.filter((name) => !this.common?.has(nameKey(name)));
    const plans = names.length === 0 ? [] : this.plan(names, partial);
    const marks = plans.flatMap(({ from, type }) => {
      const evidence = this.evidenceOf(from);
      const numeric = type ? isNumeric(type) : evidence.families.size === 1 && evidence.families.has("number");
      return (numeric && markShown(evidence)) || [];
    });
    this.conventions.marksInUse = new Set(marks);
    return plans.map((plan) =>
      chooseReading(plan, this.evidenceOf(plan.from), this.conventions, this.needs.get(plan.name)),
    );
  }

  /** Has a column widen, as far as these needs and the earlier ones ask. */
  addNeeds(column: string, needs: Needs): void {
    this.needs.set(column, mostOf(this.needs.get(column), needs));
  }

  /** The spellings that were found, under the names of the options that override them. */
  detectedNotation(readings: Reading[]): Record<string, string> {
    const { decimalSeparator, marksInUse } = this.conventions;
    const [mark, otherMark] = decimalSeparator ? [decimalSeparator] : marksInUse;
    const formats = readings.flatMap(({ plan, order }) => {
      const example = order && this.evidenceOf(plan.from).clues.get(order);
      return (example && formatsLike(example)[order === "dayFirst" ? 0 : 1]) ?? [];
    });
    const dateFormat = [...new Set(formats)].join(", ");
    const binaryFormat = this.conventions.binaryFormat ?? (readings.some(({ hex }) => hex) && "hex");
    return {
      ...(mark && !otherMark && { decimalSeparator: mark }),
      ...(dateFormat && { dateFormat }),
      ...(binaryFormat && { binaryFormat }),
    };
  }

  /** About the columns' types and notations. */
  warnings(readings: Reading[]): string[] {
    const doubts = readings.flatMap(({ plan, type, guess, doubt, assumed }) => {
      if (assumed) return `Column "${plan.name}" was read as base64: ${assumed.reason}. ${assumed.cure}.`;
      return guess && doubt && isText(type)
        ? `Column "${plan.name}" was kept as text: ${doubt.reason}. ${doubt.cure}.`
        : [];
    });
    const { dateCount } = this.conventions;
    if (!dateCount || readings.some(({ plan }) => plan.type && isTemporal(plan.type))) return doubts;
    const cure = "Give those columns a type such as datetime2 in columns";
    return [
      ...doubts,
      `dateFormat is ${dateCount}, but nothing tells which numbers are dates, so none became one. ${cure}.`,
    ];
  }

  evidenceOf(name: string): Evidence {
    if (name === markColumns.presence) return new Evidence(undefined);
    const column = this.columns.get(nameKey(name));
    if (!column) throw new Error(`The plan names "${name}", which is no column of the source.`);
    return column.evidence;
  }

  private keepCommon(keys: string[]): void {
    this.common = new Set(keys.filter((key) => this.common?.has(key) ?? true));
  }

  private addColumn(name: string): Evidence {
    const known = this.columns.get(nameKey(name)) ?? { name, evidence: new Evidence(this.conventions.dateFormat) };
    this.columns.set(nameKey(name), known);
    return known.evidence;
  }
}
