// DuckDB's packages, and our types and values in their terms.
import type * as Api from '@duckdb/node-api';
import type * as Bindings from '@duckdb/node-bindings';
import { importDependencyOf, importOptional } from '../clients/optional-package.js';
import { daysOf, microsOf } from './column.js';
import { fieldOf, isList, type Type } from './column-types.js';
import { withProtoField, withProtoStandIn } from './proto-field.js';

const API = '@duckdb/node-api';

export interface DuckDb {
  readonly api: typeof Api;
  /** The C API, which comes with the other. Only it can copy a whole vector at once. */
  readonly bindings: typeof Bindings;
}

export async function loadDuckDb(): Promise<DuckDb> {
  const api = await importOptional<{ default: typeof Api }>(API, 'sql');
  const bindings = await importDependencyOf<{ default: typeof Bindings }>(API, '@duckdb/node-bindings', 'sql');
  return { api: api.default, bindings: bindings.default };
}

/** DuckDB has no list or struct to write untyped nulls to, so inside one they are text. */
export function toDuckType(api: typeof Api, type: Type): Api.DuckDBType {
  if (typeof type === 'string') return type === 'NULL' ? api.SQLNULL : api[type];
  const inner = (item: Type): Api.DuckDBType => (item === 'NULL' ? api.VARCHAR : toDuckType(api, item));
  if (isList(type)) return api.LIST(inner(type[0]));
  return new api.DuckDBStructType(Object.keys(type), Object.values(type).map(inner));
}

export function toDuckValue(api: typeof Api, value: unknown, type: Type): Api.DuckDBValue {
  if (value === null || value === undefined || type === 'NULL') return null;
  if (isList(type)) return api.listValue(Array.from(value as unknown[], (item) => toDuckValue(api, item, type[0])));
  if (typeof type === 'object') {
    const fields = Object.entries(type).map(([name, field]) => [name, toDuckValue(api, fieldOf(value, name), field)]);
    return api.structValue(Object.fromEntries(fields) as Record<string, Api.DuckDBValue>);
  }
  switch (type) {
    case 'INTEGER':
      return Number(value);
    case 'BIGINT':
    case 'HUGEINT':
      return BigInt(value as bigint);
    case 'TIMESTAMP':
      return api.timestampValue(microsOf(value));
    case 'DATE':
      return api.dateValue(daysOf(value));
    case 'BLOB':
      return api.blobValue(value as Uint8Array);
    default:
      return value as Api.DuckDBValue;
  }
}

/** One column of a result's chunk, for `plainValues`. */
export function resultVector(
  { api, bindings }: DuckDb,
  chunk: Api.DuckDBDataChunk,
  index: number,
  type: Api.DuckDBType,
): Api.DuckDBVector {
  const vector = bindings.data_chunk_get_vector(chunk.chunk, index);
  return api.DuckDBVector.create(vector, chunk.rowCount, withProtoStandIn(api, type));
}

/** Makes plain values of a result's, which own their memory and which the codec can carry. */
export function plainValues(api: typeof Api, bigints: boolean): Api.DuckDBValueConverter<Api.JS> {
  const { TIME, TIME_NS, TIME_TZ, BIT } = api.DuckDBTypeId;
  const asText = new Set([TIME, TIME_NS, TIME_TZ, BIT]);
  return (value, type, converter) => {
    if (value === null || typeof value === 'string' || typeof value === 'number') return value;
    if (typeof value === 'bigint') return bigints || !Number.isSafeInteger(Number(value)) ? value : Number(value);
    if (asText.has(type.typeId)) return String(value);
    if (value instanceof api.DuckDBIntervalValue) {
      return { months: value.months, days: value.days, milliseconds: Number(value.micros) / 1000 };
    }
    const plain = api.JSDuckDBValueConverter(value, type, converter);
    if (value instanceof api.DuckDBStructValue) return withProtoField(plain as Record<string, Api.JS>);
    return ArrayBuffer.isView(plain) ? new Uint8Array(plain) : plain;
  };
}
