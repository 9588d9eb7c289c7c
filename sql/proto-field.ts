// DuckDB's client builds a struct by assigning to an object, which loses a field named `__proto__`. It takes the names
// from the type that it is given, so such a field is read under another.
import type * as Api from '@duckdb/node-api';

/** Names reach us as C strings, so no real field has this one. */
const PROTO_STAND_IN = '\0__proto__';

/** The type with the stand-in for each `__proto__`, at any depth. */
export function withProtoStandIn(api: typeof Api, type: Api.DuckDBType): Api.DuckDBType {
  const inner = (one: Api.DuckDBType): Api.DuckDBType => withProtoStandIn(api, one);
  switch (type.typeId) {
    case api.DuckDBTypeId.STRUCT: {
      const names = type.entryNames.map((name) => (name === '__proto__' ? PROTO_STAND_IN : name));
      return new api.DuckDBStructType(names, type.entryTypes.map(inner), type.alias);
    }
    case api.DuckDBTypeId.LIST:
      return new api.DuckDBListType(inner(type.valueType), type.alias);
    case api.DuckDBTypeId.ARRAY:
      return new api.DuckDBArrayType(inner(type.valueType), type.length, type.alias);
    case api.DuckDBTypeId.MAP:
      return new api.DuckDBMapType(inner(type.keyType), inner(type.valueType), type.alias);
    case api.DuckDBTypeId.UNION:
      return new api.DuckDBUnionType(type.memberTags, type.memberTypes.map(inner), type.alias);
    default:
      return type;
  }
}

/** Gives the field its own name again, in its place. */
export function withProtoField(struct: Record<string, Api.JS>): Record<string, Api.JS> {
  if (!(PROTO_STAND_IN in struct)) return struct;
  return Object.fromEntries(
    Object.entries(struct).map(([name, value]) => [name === PROTO_STAND_IN ? '__proto__' : name, value]),
  );
}
