import { column, ownModel } from '../../audit/audit-model.js';
import type { ColumnStore, Field, Model } from '../../config/model.js';
import type { Member, Membership } from '../../config/types/members.js';
import type { ID } from '../../config/types/request.js';
import { accountColumn, accountField } from '../../credentials/account-rows.js';
import { literal, type Row, SQL_TYPES, Statement } from '../../database/sql.js';
import { compileFilter, idColumn } from '../../database/where/compile.js';
import { EVERY_ROW } from '../../database/where/condition.js';
import type { Call } from '../../runtime/call.js';
import type { Group, Roster } from './roster.js';

const tableOf = ({ runtime }: Call): string => runtime.db.tables.members;

/** `$1` to `$3`, and with a user `$4`. */
const keyOf = ({ model, doc, users }: Group, ...user: ID[]): string[] =>
  [model.slug, doc.id, users.slug, ...user].map(String);

const IN_GROUP = 'm.doc_collection = $1 and m.doc_id = $2 and m.collection = $3';
const IS_MEMBER = `${IN_GROUP} and m.user_id = $4`;

/** Joins the row that a membership names as `r`. One that is missing or soft-deleted leaves the membership out. */
function joinLive(model: Model, key: 'user_id' | 'doc_id'): string {
  const isLive = compileFilter(model, 'r', EVERY_ROW, new Statement());
  return `join ${model.table.name} r on ${idColumn(model, 'r')} = m.${key}::${SQL_TYPES[model.id.valueType]} and ${isLive}`;
}

const memberColumns = ({ users }: Roster): string =>
  `${idColumn(users, 'r')} as id, r.${accountColumn(users, 'email')} as email, m.role`;

const decodedId = (model: Model, { id }: Row): ID => (model.id.store as ColumnStore).decode(id) as ID;

export async function findMember(call: Call, group: Group, userId: ID): Promise<Member | undefined> {
  const [row] = await call.db.query(
    `select ${memberColumns(group)} from ${tableOf(call)} m ${joinLive(group.users, 'user_id')} where ${IS_MEMBER}`,
    keyOf(group, userId),
    true,
  );
  return row && ({ ...row, id: decodedId(group.users, row) } as Member);
}

export async function countMembers(
  call: Call,
  group: Group,
  only: { role?: string; except?: ID } = {},
): Promise<number> {
  const [row] = await call.db.query(
    `select count(*) from ${tableOf(call)} m ${joinLive(group.users, 'user_id')}
     where ${IN_GROUP} and m.role = coalesce($4, m.role) and m.user_id is distinct from $5`,
    [...keyOf(group), only.role, only.except?.toString()],
  );
  return Number(row?.count);
}

export async function saveMember(call: Call, group: Group, userId: ID, role: string): Promise<void> {
  await call.db.query(
    `insert into ${tableOf(call)} (doc_collection, doc_id, collection, user_id, role) values ($1, $2, $3, $4, $5)
     on conflict (collection, user_id, doc_collection, doc_id) do update set role = excluded.role`,
    [...keyOf(group, userId), role],
  );
}

export async function deleteMember(call: Call, group: Group, userId: ID): Promise<void> {
  await call.db.query(`delete from ${tableOf(call)} m where ${IS_MEMBER}`, keyOf(group, userId));
}

/** In the order of the documents' ids. */
export async function membershipsOf(call: Call, { model, users, roles }: Roster, userId: ID): Promise<Membership[]> {
  const rows = await call.db.query(
    `select ${idColumn(model, 'r')} as id, m.role from ${tableOf(call)} m ${joinLive(model, 'doc_id')}
     where m.collection = $1 and m.user_id = $2 and m.doc_collection = $3 and m.role = any($4) order by 1`,
    [users.slug, String(userId), model.slug, roles],
  );
  return rows.map((row) => ({ id: decodedId(model, row), role: row.role as string }));
}

/** The members of all documents as a collection. */
export function membersModel(call: Call, roster: Roster): Model {
  const { model, users } = roster;
  const selected = ({ name, type, valueType, store }: Field): Field =>
    column(name, type, { valueType, store: { ...(store as ColumnStore), column: name } });
  const id = selected(users.id);
  const rows = `select ${memberColumns(roster)}, m.doc_id from ${tableOf(call)} m ${joinLive(users, 'user_id')}
    where m.doc_collection = ${literal(model.slug)} and m.collection = ${literal(users.slug)}`;
  return ownModel({
    slug: 'members',
    singular: 'Member',
    plural: 'Members',
    id,
    fields: [
      id,
      selected(accountField(users, 'email')),
      column('role', 'text'),
      column('docId', 'text', { hidden: true }),
    ],
    table: { name: `(${rows})` },
  });
}
