import { Injectable } from '@nestjs/common';
import { titleCase } from '../../../config/names.js';
import type { Member } from '../../../config/types/members.js';
import type { PageNotice } from '../../../pages/contracts.js';
import type { Option } from '../../../pages/view/form.js';
import type { Screen } from '../../../pages/view/layout.js';
import { attributes, type Content, markup } from '../../../pages/view/markup.js';
import {
  action,
  badge,
  buttonAbout,
  emailInput,
  entryList,
  footer,
  hidden,
  link,
  listEntry,
  section,
  time,
} from '../../../pages/view/parts.js';
import type { Visit } from '../../../pages/visit.js';
import { isCaller } from '../../../runtime/call.js';
import { Invitations } from '../invitations.js';
import { memberNamed, Members } from '../members.js';
import { type Roster, rosterOf } from '../roster.js';
import { manages, reaches, type Standing, standingIn } from '../standing.js';
import { titleOf } from '../titles.js';
import { membersHref, NOTICES, type RosterPage } from './links.js';

const PAGE_SIZE = 50;

const rosterIn = ({ call: { runtime }, query }: Visit): Roster => rosterOf(runtime, runtime.registry.get(query.of));

/** The same page, which is a 404 for a collection that `auth.routes` has taken its route from. */
function unlessRemoved(page: RosterPage): RosterPage {
  const checked = (visit: Visit): Visit => {
    visit.requireOffer(page.route, rosterIn(visit).model);
    return visit;
  };
  const submit = page.submit?.bind(page);
  return { ...page, show: (visit) => page.show(checked(visit)), submit: submit && ((visit) => submit(checked(visit))) };
}

const standingOf = (visit: Visit): Promise<Standing> => standingIn(visit.call, rosterIn(visit), visit.query.id, 'read');

/** Keeps the page of the list. */
const hrefOf = (visit: Visit, path = 'members', query: Record<string, string | undefined> = {}): string =>
  membersHref(visit, rosterIn(visit), visit.query.id ?? '', path, { page: visit.query.page, ...query });

const nameOf = ({ id, email }: Member): string => email ?? `User ${id}`;

const isViewer = ({ call }: Visit, { users }: Roster, { id }: Member): boolean => isCaller(call, { model: users, id });

const roleOptions = (standing: Standing): Option[] =>
  standing.roles.filter((role) => reaches(standing, standing.role, role)).map((role) => [role, titleCase(role)]);

function roleForm(visit: Visit, standing: Standing, member: Member): Content {
  // Of a role that the config no longer has, no option is selected, and a browser would offer the highest.
  const shown = standing.roles.find((role) => role === member.role) ?? standing.roles.at(-1);
  const options = roleOptions(standing).map(
    ([value, label]) => markup`<option${attributes({ value, selected: value === shown })}>${label}</option>`,
  );
  return markup`<form class="controls" method="post" action="${hrefOf(visit, 'members/role')}">
    ${hidden('user', String(member.id))}<select name="role" aria-label="Role of ${nameOf(member)}">${options}</select>
    <button>${buttonAbout('Change', `the role of ${nameOf(member)}`)}</button>
  </form>`;
}

function memberEntry(visit: Visit, standing: Standing, member: Member): Content {
  const [isOwn, isInReach] = [isViewer(visit, standing, member), reaches(standing, standing.role, member.role)];
  const href = hrefOf(visit, 'members/remove', { user: String(member.id) });
  const removal = markup`<a class="button" href="${href}">${isOwn ? 'Leave' : buttonAbout('Remove', nameOf(member))}</a>`;
  const mayChange = isInReach && visit.offersRealUser('updateMember', standing.model);
  const mayRemove = (isOwn || isInReach) && visit.offers('removeMember', standing.model);
  return listEntry(
    markup`<strong>${nameOf(member)}</strong> ${isOwn && badge('You', 'allow')}`,
    titleCase(member.role),
    markup`<div class="controls">${mayChange && roleForm(visit, standing, member)}${mayRemove && removal}</div>`,
  );
}

async function removalScreen(visit: Visit): Promise<Screen> {
  const { call, query } = visit;
  const standing = await standingOf(visit);
  const member = await memberNamed(call, standing, query.user);
  const title = await titleOf(call, standing.model, standing.doc.id);
  const isOwn = isViewer(visit, standing, member);
  const href = hrefOf(visit, 'members/remove', { user: query.user });
  return {
    title: isOwn ? `Leave ${title}?` : `Remove ${nameOf(member)} from ${title}?`,
    body: [
      markup`<p class="muted">Coming back takes a new invitation.</p>`,
      visit.form().post(href, undefined, isOwn ? 'Leave' : 'Remove', 'danger'),
      footer(link(hrefOf(visit), 'Cancel')),
    ],
  };
}

/** A document's members. Each can leave there, and its managers invite, change and remove. */
@Injectable()
export class MemberPages {
  constructor(
    private readonly members: Members,
    private readonly invitations: Invitations,
  ) {}

  pages(): RosterPage[] {
    const { members, invitations } = this;
    const list = { needsUser: true, show: (visit: Visit) => this.screen(visit) };
    const form = (
      path: string,
      route: string,
      notice: PageNotice,
      change: (visit: Visit, roster: Roster) => Promise<unknown>,
    ): RosterPage => ({
      ...list,
      path,
      route,
      submit: async (visit) => {
        await change(visit, rosterIn(visit));
        return hrefOf(visit, 'members', { done: notice.name });
      },
    });
    return [
      { ...list, path: 'members', route: 'listMembers' },
      form('members/invite', 'inviteMember', NOTICES.invited, ({ call, query, body }, roster) =>
        invitations.invite(call, roster, query.id, body),
      ),
      form('members/revoke', 'revokeInvitation', NOTICES.revoked, ({ call, query, body }, roster) =>
        invitations.revoke(call, roster, query.id, body.invitation),
      ),
      form('members/role', 'updateMember', NOTICES.changed, ({ call, query, body }, roster) =>
        members.changeRole(call, roster, { id: query.id, userId: body.user, role: body.role }),
      ),
      {
        path: 'members/remove',
        route: 'removeMember',
        needsUser: true,
        show: removalScreen,
        submit: (visit: Visit) => this.remove(visit),
      },
    ].map(unlessRemoved);
  }

  private async remove(visit: Visit): Promise<string> {
    const roster = rosterIn(visit);
    const member = await this.members.remove(visit.call, roster, { id: visit.query.id, userId: visit.query.user });
    if (isViewer(visit, roster, member)) return visit.done('account', NOTICES.left);
    return hrefOf(visit, 'members', { done: NOTICES.removed.name });
  }

  private async screen(visit: Visit): Promise<Screen> {
    const { call, query } = visit;
    const standing = await standingOf(visit);
    const { model, doc, role } = standing;
    // A form's address shows this list too.
    visit.requireOffer('listMembers', model);
    const limit = Math.min(PAGE_SIZE, call.runtime.settings.limits.limit);
    const page = await this.members.list(call, standing, doc.id, { limit, page: query.page });
    const turn = (to: number | null, text: string): Content =>
      to !== null && link(hrefOf(visit, 'members', { page: String(to) }), text);
    const sections = [
      section('members', 'Members', `${page.totalDocs} in all.`, [
        entryList(page.docs.map((member) => memberEntry(visit, standing, member))),
        footer(turn(page.prevPage, 'Previous'), turn(page.nextPage, 'Next')),
      ]),
      manages(standing, role) && !!call.runtime.settings.email && (await this.invitationsSection(visit, standing)),
    ];
    return { title: await titleOf(call, model, doc.id), isWide: true, body: [visit.strayAlert(), sections] };
  }

  private async invitationsSection(visit: Visit, standing: Standing): Promise<Content> {
    const offers = (route: string): boolean => visit.offers(route, standing.model);
    const open = offers('listInvitations') ? await this.invitations.list(visit.call, standing, standing.doc.id) : [];
    const mayInvite = visit.offersRealUser('inviteMember', standing.model);
    if (open.length === 0 && !mayInvite) return undefined;
    const entries = open.map(({ id, email, role, expiresAt }) =>
      listEntry(
        markup`<strong>${email}</strong>`,
        markup`${titleCase(role)} · Expires ${time(new Date(expiresAt))}`,
        reaches(standing, standing.role, role) &&
          offers('revokeInvitation') &&
          action(hrefOf(visit, 'members/revoke'), buttonAbout('Revoke', `the invitation of ${email}`), {
            invitation: id,
          }),
      ),
    );
    const form = visit.form('members/invite', { role: standing.roles.at(-1) });
    const controls = [
      emailInput(form, 'Email', 'off'),
      form.select({ name: 'role', label: 'Role' }, roleOptions(standing)),
    ];
    return section('invitations', 'Invitations', 'We mail a link, which works once and only for that address.', [
      entryList(entries),
      mayInvite && form.post(hrefOf(visit, 'members/invite'), controls, 'Invite'),
    ]);
  }
}
