import { randomBytes } from "node:crypto";
import type { PoolAddress } from "../pool/address.js";
import { dropWorkTable, rollBack } from "../pool/fence.js";
import { type Row, Session } from "../pool/session.js";
import { batch, type Sql } from "../pool/sql.js";
import type { StagingArea } from "../pool/staging-area.js";
import { type Role, type WorkTable, workTable } from "../pool/work-tables.js";
import { jobLabel } from "../pool/workload.js";
import { stagingFolder } from "../storage/layout.js";
import type { Attempt, Phase, Services } from "./attempt.js";
import { stagingArea } from "./staging-area.js";

/** Clean-up runs after a cancel too, so it has a time limit of its own. */
const cleanUpMs = 20_000;

/** An attempt at work on a pool: its connection, and the tables that it must remove. */
export class Run {
  readonly attempt: Attempt;
  readonly services: Services;
  readonly session: Session;
  readonly area: StagingArea;
  readonly label: Sql;
  /** In UTC, without a zone: `2025-01-31T23:59:59.123`. */
  readonly startedAt: string = new Date().toISOString().slice(0, -1);
  /** Set once a batch of preSql has been sent. */
  hasRunPreSql = false;
  /** Set once the pool may hold work tables of this attempt. */
  hasWorkTables = false;
  /** Set once storage may hold staged files of this attempt. */
  hasStagedFiles = false;
  #progress = { rows: 0, bytes: 0 };
  readonly #removals: ((signal: AbortSignal) => Promise<void>)[] = [];
  readonly #tables = new Map<Role, WorkTable>();

  constructor(address: PoolAddress, attempt: Attempt, services: Services) {
    this.attempt = attempt;
    this.services = services;
    this.session = new Session(address, services.identity);
    this.area = stagingArea(address, services.config, services.storage);
    this.label = jobLabel(attempt.jobId);
  }

  /** Names a work table, which `cleanUp` will drop. */
  workTable(role: Role, schema: string = this.services.config.serviceSchema): WorkTable {
    const { jobId, id: attemptId } = this.attempt;
    const table = workTable(schema, { deployment: this.services.config.deployment, jobId, attemptId, role });
    this.#tables.set(role, table);
    return table;
  }

  async send(statement: Sql): Promise<Row[][]> {
    return (await this.session.run(statement, this.attempt.signal)).sets;
  }

  /** Does `work` on a second connection, under an attempt id of its own, so that its tables and files lie apart. */
  async beside<T>(address: PoolAddress, work: (other: Run) => Promise<T>): Promise<T> {
    const attempt = { ...this.attempt, id: randomBytes(4).toString("hex"), report: () => {} };
    const other = new Run(address, attempt, this.services);
    try {
      return await work(other);
    } finally {
      await other.cleanUp(false);
    }
  }

  enter(phase: Phase, { rows, bytes } = this.#progress): void {
    this.#progress = { rows, bytes };
    this.attempt.report({ phase, rows, bytes });
  }

  /** This attempt's staging folder: relative to the service's own, and as a pool names it within the container. */
  get staging(): { folder: string; location: string } {
    const folder = stagingFolder(this.attempt.jobId, this.attempt.id);
    return { folder, location: this.services.storage.own.location.path + folder };
  }

  /** `ofAllAttempts` is for a job that no other attempt can still be serving. */
  async #removeStaging(ofAllAttempts: boolean, signal: AbortSignal): Promise<void> {
    const { own } = this.services.storage;
    if (ofAllAttempts) await own.deleteFolder(stagingFolder(this.attempt.jobId), { signal });
    else if (this.hasStagedFiles) await own.deleteFolder(this.staging.folder, { signal });
  }

  /** For files of this attempt that lie outside its staging folder. */
  removeAtCleanUp(remove: (signal: AbortSignal) => Promise<void>): void {
    this.#removals.push(remove);
  }

  dropping(tables: WorkTable[]): Sql {
    return batch(rollBack, ...tables.map((table) => dropWorkTable(table, this.services.config.serviceSchema)));
  }

  async dropWorkTables(signal: AbortSignal = this.attempt.signal): Promise<void> {
    if (this.hasWorkTables) await this.session.run(this.dropping([...this.#tables.values()]), signal);
  }

  /** Removes this attempt's tables and staged files, and disconnects. What fails here is left to the sweep. */
  async cleanUp(ofAllAttempts: boolean, afterTables?: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const signal = AbortSignal.timeout(cleanUpMs);
    const steps = [
      this.dropWorkTables(signal).then(() => afterTables?.(signal)),
      this.#removeStaging(ofAllAttempts, signal),
      ...(ofAllAttempts ? [] : this.#removals.map((remove) => remove(signal))),
    ];
    for (const step of await Promise.allSettled(steps)) {
      if (step.status === "rejected")
        this.attempt.log.warn({ reason: String(step.reason) }, "clean-up was not finished");
    }
    await this.session.close();
  }
}
