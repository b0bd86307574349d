import type { AuthModel } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import type { Account } from '../../credentials/account-rows.js';
import { digest, randomToken } from '../../credentials/tokens.js';
import type { Call } from '../../runtime/call.js';

export const TICKET_SECONDS = 300;
/** The name of the cookie that carries a ticket. */
export const TICKET_STEP = 'second-factor';

/** Says that a first factor was right. A browser carries it, sealed, to the page that asks for the code. */
export interface Ticket {
  id: ID;
  strategy: string;
  method?: string;
  nonce: string;
  /** Of the password and the address, so that it outlives no change of either. */
  credentials: string;
  /** How many ways in the user had, so that it does not outlive the removal of one. */
  ways: number;
}

const credentialsOf = ({ hash, email }: Account): string => digest(JSON.stringify([hash ?? '', email ?? '']));

const keyOf = ({ nonce }: Ticket): string => `ticket:${digest(nonce)}`;

export const purposeOfTickets = ({ slug }: AuthModel): string => `ticket ${slug}`;

export function newTicket(account: Account, how: Pick<Ticket, 'strategy' | 'method' | 'ways'>): Ticket {
  return { ...how, id: account.id, nonce: randomToken(), credentials: credentialsOf(account) };
}

/** The caller holds the user's row, which keeps uses of one ticket in turn. */
export async function isTicketLive(call: Call, ticket: Ticket, account: Account, ways: number): Promise<boolean> {
  if (ticket.credentials !== credentialsOf(account) || ways < ticket.ways) return false;
  const text = `select 1 from ${call.runtime.db.tables.rateLimits} where key = $1`;
  return (await call.db.query(text, [keyOf(ticket)])).length === 0;
}

/** It is marked among the rate limits, for twice its life, since that runs by the app's clock. */
export async function spendTicket(call: Call, ticket: Ticket): Promise<void> {
  await call.db.query(
    `insert into ${call.runtime.db.tables.rateLimits} (key, points, expire)
     values ($1, 1, (extract(epoch from statement_timestamp()) + ${2 * TICKET_SECONDS}) * 1000)`,
    [keyOf(ticket)],
  );
}
