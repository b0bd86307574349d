import type { EntityMetadata, ObjectLiteral, QueryBuilder } from 'typeorm';
import { allFields, type Model } from '../config/model.js';
import { metadataOf } from '../database/schema/attach.js';
import { ConfigError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';

type ExpressionMap = QueryBuilder<ObjectLiteral>['expressionMap'];
export type Join = ExpressionMap['joinAttributes'][number];

const cannot = (what: string, fix: string): ConfigError =>
  new ConfigError(`scope() with joins: true cannot apply a rule to ${what}. ${fix}`);

/** How many of a sealed builder's joins `scope` has taken on. TypeORM only ever appends to them. */
const covered = new WeakMap<ExpressionMap, number>();

function refuseUncovered(map: ExpressionMap): void {
  const late = map.joinAttributes[covered.get(map) ?? 0];
  if (late) throw cannot(`"${late.alias.name}", which was joined afterwards`, 'Call scope() after the last join.');
  const second = map.aliases.find(({ type, name }) => type === 'from' && name !== map.mainAlias?.name);
  if (second) throw cannot(`"${second.name}", a second FROM`, 'Join it instead.');
  if (map.relationLoadStrategy === 'query') {
    throw cannot('relations that load by queries of their own', "Set the find option relationLoadStrategy: 'join'.");
  }
}

/** TypeORM reads the appended condition whenever it writes the statement, so that is where the check runs. */
function seal(map: ExpressionMap, count: number): void {
  const isSealed = covered.has(map);
  covered.set(map, count);
  if (isSealed) return;
  let condition = map.extraAppendedAndWhereCondition;
  const clone = map.clone.bind(map);
  Object.defineProperties(map, {
    extraAppendedAndWhereCondition: {
      get: (): string => {
        refuseUncovered(map);
        return condition;
      },
      set: (value: string): void => {
        condition = value;
      },
    },
    clone: {
      value: (): ExpressionMap => {
        const copy = clone();
        seal(copy, covered.get(map) ?? 0);
        return copy;
      },
    },
  });
}

/** Gives the builder's joins. From now on it and its clones refuse to run with rows from anywhere else. */
export function sealJoins(map: ExpressionMap): Join[] {
  seal(map, map.joinAttributes.length);
  return [...map.joinAttributes];
}

/** The collection of each join that has one. `byAlias` starts with the main alias. */
export function joinedModels(runtime: Runtime, byAlias: Map<string, Model>, joins: Join[]): Map<Join, Model> {
  const joined = new Map<Join, Model>();
  for (const join of joins) {
    const { alias, metadata, parentAlias = '', relation } = join;
    if (alias.subQuery || !metadata || metadata.tableType === 'view') {
      throw cannot(`"${alias.name}", which is no entity's table`, 'Join the entity, or leave out "joins".');
    }
    const field = allFields(byAlias.get(parentAlias)?.fields ?? []).find(({ path }) => path === relation?.propertyPath);
    const model = field?.relationTo ? field.target : collectionOn(runtime, metadata, alias.name);
    if (!model) continue;
    byAlias.set(alias.name, model);
    joined.set(join, model);
  }
  return joined;
}

function collectionOn({ registry, db }: Runtime, metadata: EntityMetadata, alias: string): Model | undefined {
  const onTable = registry.models.filter((model) => metadataOf(db.dataSource, model).tablePath === metadata.tablePath);
  if (onTable.length === 0) return undefined;
  const [only, second] = onTable.filter((model) => metadataOf(db.dataSource, model).target === metadata.target);
  if (only && !second) return only;
  throw cannot(
    `"${alias}", whose table is that of ${onTable.map(({ slug }) => `"${slug}"`).join(' and ')}`,
    'Join it through a relation that "fields" lists with its "relationTo".',
  );
}
