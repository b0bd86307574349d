import type { ID } from '../../../config/types/request.js';
import type { PageNotice } from '../../../pages/contracts.js';
import type { Page, Visit } from '../../../pages/visit.js';
import type { Roster } from '../roster.js';

export interface RosterPage extends Page {
  /** As `operation`, but of the collection that has the members, which need be no auth collection. */
  route: string;
}

export const NOTICES = {
  joined: { name: 'joined', text: 'The invitation is accepted.' },
  invited: { name: 'member-invited', text: 'The invitation is on its way.' },
  revoked: { name: 'invitation-revoked', text: 'The invitation is revoked.' },
  changed: { name: 'role-changed', text: 'The role is changed.' },
  removed: { name: 'member-removed', text: 'The member is removed.' },
  left: { name: 'member-left', text: 'You are no longer a member.' },
} satisfies Record<string, PageNotice>;

/** The address of a page about one document's members. */
export const membersHref = (
  visit: Visit,
  { model }: Roster,
  id: ID,
  path = 'members',
  query: Record<string, string | undefined> = {},
): string => visit.href(path, { of: model.slug, id: String(id), ...query });
