import { randomBytes } from 'node:crypto';
import type { ObjectLiteral, QueryBuilder } from 'typeorm';
import { type Model, withSoftDeleted } from '../config/model.js';
import type { Operation } from '../config/types/access.js';
import { metadataOf } from '../database/schema/attach.js';
import { quote, Statement } from '../database/sql.js';
import { compileCondition, compileFilter } from '../database/where/compile.js';
import { leadOf } from '../database/where/membership.js';
import { ConfigError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { decide, type Decision, enforce, rowsAllowed } from './evaluate.js';
import { type Join, joinedModels, sealJoins } from './joins.js';

/** TypeORM would take `::text` for the host's parameter `text`, and `from` for its property of that name. */
const inCapitals = (sql: string): string =>
  sql.replace(/('[^']*'|"[^"]*")|[^'"]+/g, (part, quoted?: string) => quoted ?? part.toUpperCase());

/**
 * ANDs a rule's filter onto a query builder, in the one place that a later `where()` or `orWhere()` cannot reach.
 * The builder matches no row until every rule has answered, so a forgotten `await` fails closed.
 */
export async function scopeQuery(
  query: QueryBuilder<ObjectLiteral>,
  withJoins: unknown,
  ask: () => Promise<{ call: Call; model: Model; operation: Operation }>,
): Promise<void> {
  const map = query.expressionMap;
  const tag = `NCA_${randomBytes(6).toString('hex').toUpperCase()}`;
  const pending = `false /* ${tag} */`;
  const joins = withJoins ? sealJoins(map) : [];
  const earlier = map.extraAppendedAndWhereCondition;
  map.extraAppendedAndWhereCondition = earlier ? `(${earlier}) and (${pending})` : pending;

  const { call, model, operation } = await ask();
  const { tableName, tablePath } = metadataOf(call.runtime.db.dataSource, model);
  const { mainAlias } = map;
  if (!mainAlias?.hasMetadata || mainAlias.metadata.tablePath !== tablePath || map.queryType === 'insert') {
    throw new ConfigError(
      `scope() needs a select, update or delete builder whose main entity is that of "${model.slug}".`,
    );
  }
  const joined = joinedModels(call.runtime, new Map([[mainAlias.name, model]]), joins);
  const filter = enforce(await decide(call, model, operation));
  const statement = new Statement((position) => `:${tag}_${position}`);
  const alias = quote(map.aliasNamePrefixingEnabled ? mainAlias.name : tableName);
  const sql = inCapitals(compileCondition(model, alias, filter, statement, leadOf(model, filter)));
  await narrowJoins(call, joined, statement);
  statement.values.forEach((value, index) => query.setParameter(`${tag}_${index + 1}`, value));
  map.extraAppendedAndWhereCondition = map.extraAppendedAndWhereCondition.replace(pending, () => sql);
}

/** A collection that the caller may not read joins no row, just as `find` populates none. */
async function narrowJoins(call: Call, joined: Map<Join, Model>, statement: Statement): Promise<void> {
  const decisions = new Map<Model, Decision>();
  for (const [join, model] of joined) {
    const decision = decisions.get(model) ?? (await decide(call, model, 'read'));
    decisions.set(model, decision);
    const filter = rowsAllowed(decision);
    // Whether soft-deleted rows count is for the host's `withDeleted()` to say.
    const sql = inCapitals(compileFilter(withSoftDeleted(model), quote(join.alias.name), filter, statement));
    join.condition = join.condition ? `(${join.condition}) AND (${sql})` : sql;
  }
}
