import type Pg from 'pg';
import { messageOf } from '../../../api/errors.js';
import { importOptional } from '../../../clients/optional-package.js';
import { toStored } from '../values.js';
import { type Database, type Fault, type Parameter, type SqlTarget, type TableShape, valuesList } from './database.js';
import { explain, isTlsFault } from './session.js';

/** By the start of an error's SQLSTATE. */
const STATES: Partial<Record<Fault, string[]>> = {
  conflict: ['40'],
  denied: ['28', '42501'],
  noDatabase: ['3D000'],
  noTable: ['42P01', '3F000'],
  noColumn: ['42703'],
  noKey: ['42P10'],
  // A broken connection, no room, a shutdown, a lock not granted, read-only during a failover, or idle for too long.
  outage: ['08', '53', '57', '55P03', '25006', '25P03'],
};
const JSON_TYPE_IDS = [114, 3802];

const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const quoteTable = (table: string): string => table.split('.').map(quote).join('.');
const placeholder = (index: number): string => `$${index + 1}`;

function insert({ table, columns, key, counters }: TableShape, rows: number): string {
  const values = valuesList(rows, columns.length, placeholder);
  const statement = `INSERT INTO ${quoteTable(table)} AS stored (${columns.map(quote).join(', ')}) VALUES ${values}`;
  if (key.length === 0) return statement;
  const changes = columns
    .filter((column) => !key.includes(column))
    .map((column) => {
      const name = quote(column);
      return `${name} = ${counters.includes(column) ? `COALESCE(stored.${name}, 0) + ` : ''}excluded.${name}`;
    });
  const action = changes.length > 0 ? `UPDATE SET ${changes.join(', ')}` : 'NOTHING';
  return `${statement} ON CONFLICT (${key.map(quote).join(', ')}) DO ${action}`;
}

function faultOf(error: unknown): Fault {
  const { code = '', severity } = error as { code?: string; severity?: string };
  if (severity === undefined) {
    if (/^SASL/.test(messageOf(error))) return 'denied';
    return isTlsFault(error) ? 'refused' : 'outage';
  }
  const known = Object.entries(STATES).find(([, states]) => states.some((state) => code.startsWith(state)));
  return known ? (known[0] as Fault) : 'refused';
}

export async function openPostgres(target: SqlTarget): Promise<Database> {
  const { sink, timeoutMs, table, columns } = target;
  const pg = await importOptional<{ default: typeof Pg }>('pg', sink);
  const pool = new pg.default.Pool({
    connectionString: target.url,
    max: 16,
    connectionTimeoutMillis: timeoutMs,
    idleTimeoutMillis: 60_000,
    fallback_application_name: 'tidemill',
  });
  // A broken connection also fails the query that meets it, and that is where it is reported.
  pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  let isJson: boolean[] = [];

  const element = (value: unknown): string => {
    if (value === null || value === undefined) return 'NULL';
    if (Array.isArray(value)) return `{${value.map(element).join(',')}}`;
    const stored = toStored(sink, value);
    return `"${(typeof stored === 'string' ? stored : `\\x${stored.toString('hex')}`).replace(/["\\]/g, '\\$&')}"`;
  };

  return {
    async connect() {
      const client = await pool.connect().catch((error: unknown) => {
        if (!/client password must be a/.test(messageOf(error))) throw error;
        throw explain(target, 'denied', 'the server asks for a password, and the url has none');
      });
      return {
        query: async <Row>(sql: string, parameters?: Parameter[]) =>
          (await client.query(sql, parameters)).rows as Row[],
        release: () => client.release(),
        destroy() {
          client.release(true);
          client.connection.stream.destroy();
        },
      };
    },
    close: () => pool.end(),
    // These settings end with the transaction, so they are safe behind a pooler such as PgBouncer.
    begin: async (query) =>
      void (await query(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = ${timeoutMs};
        SET LOCAL idle_in_transaction_session_timeout = ${timeoutMs}`)),
    commit: async (query) => void (await query('COMMIT')),
    async inspect(query) {
      // Planning the statement finds a wrong table, column, key or privilege, and writes nothing.
      await query(
        `EXPLAIN ${insert(target, 1)}`,
        columns.map(() => null),
      );
      const json = await query<{ name: string }>(
        `SELECT attname AS name FROM pg_attribute WHERE attrelid = $1::regclass AND atttypid IN (${JSON_TYPE_IDS.join()})`,
        [quoteTable(table)],
      );
      isJson = columns.map((column) => json.some(({ name }) => name === column));
    },
    quoteTable,
    placeholder,
    insert,
    tableOptions: '',
    toParameter: (value, index) => (Array.isArray(value) && !isJson[index] ? element(value) : toStored(sink, value)),
    faultOf,
  };
}
