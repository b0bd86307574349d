import type { EntityMetadata } from 'typeorm';
import type { Field, LinkStore } from '../../config/model.js';
import { qualified, quote } from '../sql.js';
import { MAX_NAME_LENGTH } from './generated-names.js';

export type RelationMetadata = EntityMetadata['relations'][number];

export const tableName = (metadata: EntityMetadata): string => qualified(metadata.schema, metadata.tableName);

export const isToMany = (relation: RelationMetadata): boolean => relation.isManyToMany || relation.isOneToMany;

/** Whether the relation joins on one primary key at each end. */
export function isFollowable(relation: RelationMetadata): boolean {
  const owner = relation.isOwning ? relation : relation.inverseRelation;
  const joins = [...(owner?.joinColumns ?? []), ...(owner?.inverseJoinColumns ?? [])];
  const hasOneKey = [relation.entityMetadata, relation.inverseEntityMetadata].every(
    (side) => !side.hasMultiplePrimaryKeys,
  );
  return hasOneKey && joins.length > 0 && joins.every((column) => column.referencedColumn?.isPrimary);
}

/** The inverse side of a relation is only ever read, so a subquery can stand for its table. */
function liveRows(metadata: EntityMetadata): string {
  const deletedAt = metadata.deleteDateColumn?.databaseName;
  return deletedAt ? `(select * from ${tableName(metadata)} where ${quote(deletedAt)} is null)` : tableName(metadata);
}

/** For a relation whose keys are in a junction table, or in the table of the other side. */
export function linkStore(relation: RelationMetadata, field: Field): LinkStore {
  const owner = relation.isOwning ? relation : relation.inverseRelation;
  const junction = owner?.junctionEntityMetadata;
  const near = owner?.joinColumns[0]?.databaseName ?? '';
  const far =
    (junction ? owner.inverseJoinColumns : relation.inverseEntityMetadata.primaryColumns)[0]?.databaseName ?? '';
  const [ownColumn, targetColumn] = junction && !relation.isOwning ? [far, near] : [near, far];
  const table = junction ? tableName(junction) : liveRows(relation.inverseEntityMetadata);
  return { kind: 'link', column: `$${field.path}`.slice(-MAX_NAME_LENGTH), table, ownColumn, targetColumn };
}
