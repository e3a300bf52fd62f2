// Reads a pool's catalog for callers who wait. It loads the pool's driver, so the API imports it only on first use.
import type { TokenCredential } from "@azure/identity";
import pLimit, { type LimitFunction } from "p-limit";
import type { Config } from "../../config/schema.js";
import { TransferError } from "../../errors.js";
import { type PoolAddress, poolKey } from "../../pool/address.js";
import { lookUpTable, type Table, toTableLookup } from "../../pool/catalog.js";
import { selectCheckpoint } from "../../pool/checkpoints.js";
import { Session } from "../../pool/session.js";
import type { TableName } from "../../pool/sql.js";
import { type ListedTable, listTables, type TableFilter, toListedTable } from "../../pool/table-list.js";
import { showTable } from "../../pool/table-name.js";
import { parseWorkName } from "../../pool/work-tables.js";
import { describeCheckpoint } from "../checkpoints/checkpoint.js";

export interface TablePage {
  tables: ListedTable[];
  /** Where the next page starts, if there is one. */
  last?: TableName;
}

export type DescribedTable = Table & { checkpoint?: ReturnType<typeof describeCheckpoint> };

/** A pool has few sessions, and jobs need them more. */
const sessionsPerPool = 4;
const timeoutSeconds = 25;

export class TableBrowser {
  readonly #limits = new Map<string, LimitFunction>();

  constructor(
    private readonly config: Config,
    private readonly identity: TokenCredential,
  ) {}

  /** The service's own tables are left out, so a page may be short. */
  async list(address: PoolAddress, filter: Omit<TableFilter, "hiddenSchema">, signal: AbortSignal): Promise<TablePage> {
    const { schemas, limit } = filter;
    if (schemas?.length === 0) return { tables: [] };
    const statement = listTables({ ...filter, hiddenSchema: this.config.serviceSchema, limit: limit + 1 });
    const rows = await this.#inSession(address, signal, (session, signal) => session.rows(statement, signal));
    const page = rows.slice(0, limit).map(toListedTable);
    // The pool's collation may take two names for one that a grant tells apart.
    const wanted = schemas?.map((schema) => schema.toLowerCase());
    const tables = page.filter(
      ({ schema, name }) => !parseWorkName(name) && wanted?.includes(schema.toLowerCase()) !== false,
    );
    return { tables, last: rows.length > limit ? page.at(-1) : undefined };
  }

  describe(address: PoolAddress, name: TableName, signal: AbortSignal): Promise<DescribedTable> {
    return this.#inSession(address, signal, async (session, signal) => {
      const { table } = toTableLookup(name, (await session.run(lookUpTable(name), signal)).sets);
      if (!table || table.kind === "other") {
        const shown = showTable({ ...name, database: address.database });
        throw new TransferError("TableNotFound", `There is no table or view ${shown}. GET /v1/tables lists them.`);
      }
      if (table.kind !== "internal") return table;
      const { sets } = await session.run(selectCheckpoint(this.config.serviceSchema, table.id), signal);
      return { ...table, checkpoint: describeCheckpoint(sets[0]?.[0]) };
    });
  }

  async #inSession<T>(
    address: PoolAddress,
    abandoned: AbortSignal,
    work: (session: Session, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    // By server, since a caller chooses the database, and must not be able to grow the map.
    const key = poolKey({ ...address, database: "" });
    const limit = this.#limits.get(key) ?? pLimit(sessionsPerPool);
    this.#limits.set(key, limit);
    const timeout = AbortSignal.timeout(timeoutSeconds * 1000);
    const signal = AbortSignal.any([abandoned, timeout]);
    return limit(async () => {
      const session = new Session(address, this.identity);
      try {
        return await work(session, signal);
      } catch (error) {
        if (!signal.aborted) throw error;
        const reason = timeout.aborted ? `did not answer in ${timeoutSeconds} s` : "had not answered yet";
        throw new TransferError("PoolUnavailable", `The pool ${address.database} ${reason}. Try again later.`);
      } finally {
        await session.close();
      }
    });
  }
}
