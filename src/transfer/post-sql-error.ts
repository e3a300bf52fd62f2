import { TransferError } from "../errors.js";
import type { WriteOutcome } from "./attempt.js";

/** The rows are in the table, but postSql failed. */
export class PostSqlError extends TransferError {
  readonly outcome: WriteOutcome;

  constructor(cause: TransferError, outcome: WriteOutcome) {
    super(
      "PostSqlFailed",
      `The rows were committed (${outcome.result.rowsWritten}), and then postSql failed: ${cause.message} ` +
        "Do not send the rows again. Retrying this job runs only postSql.",
      { transient: cause.transient },
    );
    this.outcome = outcome;
  }
}
