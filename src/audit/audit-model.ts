import { makeField } from '../config/fields.js';
import type { Field, Model } from '../config/model.js';
import { snakeCase } from '../config/names.js';
import type { LibraryTables } from '../database/schema/library-tables.js';

/** A field of one of the library's own tables. */
export function column(name: string, type: Field['type'], rest: Partial<Field> = {}): Field {
  const store: Field['store'] = {
    kind: 'column',
    column: snakeCase(name),
    comparable: (sql) => sql,
    decode: (raw) => (raw instanceof Date ? raw.toISOString() : raw),
    encode: (value) => value,
  };
  return makeField(name, type, { store, ...rest });
}

/** Rows of the library's own as a collection, so that they are paged and filtered like any other. It has no routes. */
export function ownModel(given: Pick<Model, 'slug' | 'singular' | 'plural' | 'id' | 'fields' | 'table'>): Model {
  return { ...given, kind: 'collection', access: {}, hooks: {}, rest: false, config: { slug: given.slug } };
}

export function auditModel(tables: LibraryTables): Model {
  const id = column('id', 'number', { valueType: 'bigint' });
  const createdAt = column('createdAt', 'date');
  const texts = ['type', 'collection', 'userId', 'actorCollection', 'actorId', 'ip'].map((name) =>
    column(name, 'text'),
  );
  return ownModel({
    slug: 'audit',
    singular: 'Audit event',
    plural: 'Audit events',
    id,
    fields: [id, ...texts, column('data', 'json'), createdAt],
    table: { name: tables.audit, createdAt },
  });
}
