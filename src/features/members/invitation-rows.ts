import { canonicalEmail } from '../../config/email-address.js';
import type { Invitation } from '../../config/types/members.js';
import { digest } from '../../credentials/tokens.js';
import type { Call } from '../../runtime/call.js';
import type { Group } from './roster.js';

const DEFAULT_SECONDS = 7 * 86_400;

/** An invitation as the holder of its token finds it. */
export interface OpenInvitation extends Invitation {
  slug: string;
  docId: string;
  /** The document's title as its sender could read it. */
  title: string;
  /** Null if trusted code sent it. */
  sender: { collection: string; id: string } | null;
}

const tableOf = ({ runtime }: Call): string => runtime.db.tables.invitations;
const keyOf = ({ model, doc }: Group): string[] => [model.slug, String(doc.id)];

const IS_LIVE = 'expires_at > statement_timestamp()';
const OF_GROUP = `doc_collection = $1 and doc_id = $2 and ${IS_LIVE}`;
const COLUMNS = 'id, email, role, created_at as "createdAt", expires_at as "expiresAt"';
const OPEN_COLUMNS = `${COLUMNS}, doc_collection as slug, doc_id as "docId", title,
  case when user_id is not null then jsonb_build_object('collection', collection, 'id', user_id) end as sender`;

const asText = (date: Date | string): string => new Date(date).toISOString();

async function query<T extends Invitation>(call: Call, text: string, values: unknown[]): Promise<T[]> {
  const rows = await call.db.query<T>(text, values);
  return rows.map((row) => ({ ...row, createdAt: asText(row.createdAt), expiresAt: asText(row.expiresAt) }));
}

export const listInvitations = (call: Call, group: Group): Promise<Invitation[]> =>
  query(call, `select ${COLUMNS} from ${tableOf(call)} where ${OF_GROUP} order by created_at desc, id`, keyOf(group));

export async function insertInvitation(
  call: Call,
  group: Group,
  { email, role, title, token }: Record<'email' | 'role' | 'title' | 'token', string>,
): Promise<Invitation> {
  const sender = call.trusted ? undefined : call.user;
  const seconds = group.invitation?.expiration ?? DEFAULT_SECONDS;
  const [invitation] = await query(
    call,
    `insert into ${tableOf(call)} (doc_collection, doc_id, email, role, title, digest, collection, user_id, expires_at)
     values ($1, $2, $3, $4, $5, $6, $7, $8, statement_timestamp() + $9 * interval '1 second') returning ${COLUMNS}`,
    [...keyOf(group), email, role, title, digest(token), sender?.collection, sender?.id, seconds],
  );
  return invitation as Invitation;
}

export async function deleteInvitation(call: Call, group: Group, id: string): Promise<Invitation | undefined> {
  const text = `delete from ${tableOf(call)} where ${OF_GROUP} and id = $3 returning ${COLUMNS}`;
  return (await query(call, text, [...keyOf(group), id]))[0];
}

/** An expired one too. */
export async function deleteInvitationTo(call: Call, group: Group, email: string | null): Promise<void> {
  if (!email) return;
  const text = `delete from ${tableOf(call)} where doc_collection = $1 and doc_id = $2 and email = $3`;
  await call.db.query(text, [...keyOf(group), canonicalEmail(email)]);
}

export async function findInvitation(call: Call, token: string): Promise<OpenInvitation | undefined> {
  const text = `select ${OPEN_COLUMNS} from ${tableOf(call)} where digest = $1 and ${IS_LIVE}`;
  return (await query<OpenInvitation>(call, text, [digest(token)]))[0];
}
