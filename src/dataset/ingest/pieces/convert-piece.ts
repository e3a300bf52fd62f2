// Converts one piece of a source, and tells all that is needed to judge it beside the others.
import { type ErrorBody, hasCode } from "../../../errors.js";
import type { Engine } from "../../engine.js";
import type { Finding, IngestRequest } from "../contract.js";
import { convertFiles } from "../ingest.js";
import { TooManyRejects } from "../rejects.js";
import type { ReportData } from "../report.js";
import { type Learned, SourceSchema } from "../schema.js";
import type { Reading } from "../values/reading.js";
import { type FirstRows, type HeaderChoices, PieceHeaders } from "./headers.js";

/** What the other pieces have shown, for a piece that is converted again. */
export interface Hints {
  learned?: Learned;
  headers?: HeaderChoices;
}

/** Plain JSON. It holds values of the source. */
export interface PieceResult {
  learned: Learned;
  /** Absent if the piece's columns alone do not suit the plan. */
  readings?: Reading[];
  firstRows: FirstRows[];
  headers: HeaderChoices;
  rows: number;
  rowsRejected: number;
  findings: Finding[];
  report?: ReportData;
  /** What the files' content was refused for. The other pieces may yet explain it away. */
  error?: ErrorBody;
}

const contentErrors = [
  "MalformedSource",
  "LimitExceeded",
  "DataRejected",
  "AmbiguousData",
  "SchemaMismatch",
  "InvalidRequest",
] as const;

/** Throws only what a later try may not meet. */
export async function convertPiece(
  request: IngestRequest,
  hints: Hints,
  engine: Engine,
): Promise<{ result: PieceResult; rejectsPath?: string }> {
  const schema = new SourceSchema(request);
  if (hints.learned) schema.absorb(hints.learned);
  let headers = new PieceHeaders(hints.headers);
  const newHeaders = (): PieceHeaders => (headers = new PieceHeaders(hints.headers));
  const seen = (): Pick<PieceResult, "learned" | "readings" | "firstRows" | "headers"> => ({
    learned: schema.learned(hints.learned),
    readings: readingsIfAny(schema),
    firstRows: headers.firstRows,
    headers: headers.choices,
  });
  try {
    const { rejectsPath, report, rows, rowsRejected, findings } = await convertFiles(
      request,
      engine,
      schema,
      newHeaders,
    );
    return { result: { ...seen(), rows, rowsRejected, findings, report: report.toData() }, rejectsPath };
  } catch (error) {
    if (!hasCode(error, ...contentErrors) || error.transient) throw error;
    const refusal =
      error instanceof TooManyRejects
        ? { rowsRejected: request.maxRejectedRows + 1, findings: error.findings }
        : { rowsRejected: 0, findings: [] };
    return { result: { ...seen(), rows: 0, ...refusal, error: error.toJSON() } };
  }
}

function readingsIfAny(schema: SourceSchema): Reading[] | undefined {
  try {
    return schema.readings();
  } catch (error) {
    if (hasCode(error, ...contentErrors)) return undefined;
    throw error;
  }
}
