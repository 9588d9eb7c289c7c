// The query's side: loads a batch's chunks into DuckDB, and runs the query on them.
import type { DuckDBConnection, DuckDBInstance, DuckDBPreparedStatement } from '@duckdb/node-api';
import { setField } from '../codec/shapes.js';
import { type Chunk, columnsOf } from './chunks.js';
import { inferType, quote } from './column-types.js';
import { type DuckDb, loadDuckDb, plainValues, resultVector, toDuckType, toDuckValue } from './duckdb.js';
import { withGuessedColumns } from './guess-columns.js';
import { loadTable, NO_COLUMN } from './load-table.js';
import { isBinderError, type Query, queryFailure, sqlError } from './query.js';

const RESULT = quote('tidemill result');
const INTERRUPT_EVERY_MS = 50;

const SETTINGS = {
  // With more, the order of rows and the last digits of a sum would differ between a batch and its retry.
  threads: '1',
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
  // Nothing spills to disk, and nothing is read that the batch's plan does not hold.
  temp_directory: '',
  enable_external_access: 'false',
};

interface Batch {
  readonly batchTime: number;
  readonly signal?: AbortSignal;
}

/** One step's DuckDB in one thread. It keeps nothing from one batch to the next. */
export class Database {
  private readonly running = new Set<Promise<unknown>>();

  private constructor(
    private readonly duckDb: DuckDb,
    private readonly instance: DuckDBInstance,
    private readonly query: Query,
  ) {}

  static async open(query: Query): Promise<Database> {
    const duckDb = await loadDuckDb();
    const settings = { memory_limit: `${query.memoryLimitBytes}B`, ...SETTINGS };
    return new Database(duckDb, await duckDb.api.DuckDBInstance.create(':memory:', settings), query);
  }

  /** Waits for aborted batches to end: DuckDB aborts the whole process if a thread exits with a call under way. */
  async close(): Promise<void> {
    await Promise.allSettled(this.running);
    this.instance.closeSync();
  }

  run(chunks: readonly Chunk[], batch: Batch): Promise<object[]> {
    const rows = this.transact(chunks, batch).finally(() => this.running.delete(rows));
    this.running.add(rows);
    return rows;
  }

  private async transact(chunks: readonly Chunk[], batch: Batch): Promise<object[]> {
    batch.signal?.throwIfAborted();
    const connection = await this.instance.connect();
    // An interrupt is lost if it comes between two statements, so it is repeated.
    const interrupts = setInterval(() => batch.signal?.aborted && connection.interrupt(), INTERRUPT_EVERY_MS);
    try {
      const seed = ((batch.batchTime % 1_000_003) / 1_000_003).toFixed(9);
      await connection.run(`set TimeZone = 'UTC'; select setseed(${seed}); begin`);
      return await this.evaluate(connection, chunks, batch);
    } catch (error) {
      batch.signal?.throwIfAborted();
      throw queryFailure(this.query, error);
    } finally {
      clearInterval(interrupts);
      // Closing alone would leave the tables in memory until the connection's objects are collected as garbage.
      await connection.run('rollback').catch(() => undefined);
      connection.closeSync();
    }
  }

  private async evaluate(connection: DuckDBConnection, chunks: readonly Chunk[], batch: Batch): Promise<object[]> {
    const { duckDb, query } = this;
    const unknown: string[] = [];
    let hasRecords = false;
    for (const input of query.inputs) {
      const own = chunks.filter((chunk) => chunk.input === input.name);
      if (own.length === 0 && !input.columns) unknown.push(input.name);
      else await loadTable(duckDb, connection, input.name, columnsOf(input, own), own);
      hasRecords ||= own.length > 0 && !input.isTable;
    }
    try {
      await withGuessedColumns(unknown, async (guesses) => {
        for (const [table, columns] of guesses) await loadTable(duckDb, connection, table, columns, []);
        await this.execute(connection, batch);
      });
    } catch (error) {
      if (isBinderError(error) && unknown.length > 0 && !hasRecords) return [];
      throw error;
    }
    return this.readResult(connection, batch);
  }

  /** Leaves the result in a table, where the memory limit applies to it. */
  private async execute(connection: DuckDBConnection, batch: Batch): Promise<void> {
    const { step, text, maxRows } = this.query;
    // First as the user wrote it, so that DuckDB's message quotes nothing else.
    const written = await connection.prepare(text);
    const isSelect = written.statementType === this.duckDb.api.StatementType.SELECT;
    written.destroySync();
    if (!isSelect) throw sqlError(step, 'SQL_NOT_A_QUERY', 'the statement is not a query', 'Use one SELECT.');

    const statement = await connection.prepare(`create temp table ${RESULT} as ${text}`);
    try {
      this.bind(statement, batch);
      batch.signal?.throwIfAborted();
      const rows = Number((await statement.runAndReadAll()).value(0, 0));
      if (rows > maxRows) {
        const message = `the result has ${rows} rows, and maxRows is ${maxRows}`;
        throw sqlError(step, 'SQL_TOO_MANY_ROWS', message, 'Raise that option of sql, or set maxRecordsPerBatch.');
      }
    } finally {
      statement.destroySync();
    }
  }

  private bind(statement: DuckDBPreparedStatement, { batchTime }: Batch): void {
    const { api } = this.duckDb;
    const params = new Map([['batch_time', new Date(batchTime)], ...this.query.params]);
    for (let index = 1; index <= statement.parameterCount; index++) {
      const name = statement.parameterName(index);
      if (!params.has(name)) {
        throw sqlError(this.query.step, 'SQL_NO_PARAMETER', `$${name} has no value`, 'Add it to the option params.');
      }
      const value = params.get(name);
      // A parameter is the same in every batch, so a whole number can have the type that more functions take.
      const type = Number.isSafeInteger(value) ? 'BIGINT' : inferType(value);
      if (type === 'NULL') statement.bindNull(index);
      else statement.bindValue(index, toDuckValue(api, value, type), toDuckType(api, type));
    }
  }

  private async readResult(connection: DuckDBConnection, { signal }: Batch): Promise<object[]> {
    const result = await connection.run(`from ${RESULT}`);
    const columns = [...result.columnNames().entries()].filter(([, name]) => !name.startsWith(NO_COLUMN));
    const types = result.columnTypes();
    const convert = plainValues(this.duckDb.api, this.query.bigints);
    const rows: object[] = [];
    for await (const chunk of result) {
      signal?.throwIfAborted();
      const objects = Array.from({ length: chunk.rowCount }, () => ({}));
      for (const [index, name] of columns) {
        const vector = resultVector(this.duckDb, chunk, index, types[index]!);
        const { type } = vector;
        objects.forEach((object, row) => setField(object, name, convert(vector.getItem(row), type, convert)));
      }
      rows.push(...objects);
    }
    return rows;
  }
}
