import { Module } from '@nestjs/common';
import { keepsRoute } from '../../config/auth.js';
import type { Model } from '../../config/model.js';
import type { Account } from '../../credentials/account-rows.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { ShownUser } from '../../pages/shown-user.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { KeptTable } from '../../runtime/feature-setup.js';
import { Runtime } from '../../runtime/runtime.js';
import type { Feature } from '../feature.js';
import { Acceptance } from './acceptance.js';
import { MemberEndpoints } from './endpoints.js';
import { Invitations } from './invitations.js';
import { Leftovers } from './leftovers.js';
import { MemberWatcher } from './member-watcher.js';
import { Members } from './members.js';
import { MembersService } from './members.service.js';
import { InvitationPage } from './pages/invitation-page.js';
import { NOTICES, type RosterPage } from './pages/links.js';
import { MemberPages } from './pages/member-pages.js';
import { membershipsSection } from './pages/sections.js';
import { MEMBERS_OPTIONS, type Roster, rostersOf } from './roster.js';

/** `members`: users belong to a collection's documents, each in a role, and are invited by mail. */
@Module({
  providers: [
    ...[Members, Invitations, Acceptance, Leftovers, MemberWatcher],
    ...[MembersService, MemberEndpoints, MemberPages, InvitationPage],
  ],
  exports: [MembersModule, MembersService],
})
export class MembersModule implements Feature {
  static readonly options = MEMBERS_OPTIONS;

  static tables({ members, invitations }: LibraryTables): KeptTable[] {
    return [
      { name: members, owned: 'record' },
      { name: invitations, owned: 'record', expired: 'expires_at < now()' },
    ];
  }

  readonly notices = Object.values(NOTICES);
  private readonly rosters: Roster[];

  constructor(
    runtime: Runtime,
    readonly rowWatcher: MemberWatcher,
    private readonly leftovers: Leftovers,
    private readonly routes: MemberEndpoints,
    private readonly memberPages: MemberPages,
    private readonly invitationPage: InvitationPage,
  ) {
    this.rosters = rostersOf(runtime);
  }

  endpoints(model: Model): Endpoint[] {
    return this.rosters.flatMap((roster) => (roster.model === model ? this.routes.of(roster) : []));
  }

  pages(): Page[] {
    const isKept = ({ route }: RosterPage): boolean => this.rosters.some(({ model }) => keepsRoute(model, route));
    return [this.invitationPage, ...this.memberPages.pages()].filter(isKept);
  }

  lastSection(visit: Visit, account: Account): Promise<Content> {
    return this.sections(visit, visit.model, account, 'Where you are a member.');
  }

  userSection(visit: Visit, { model, account }: ShownUser): Promise<Content> {
    return this.sections(visit, model, account, 'Where this user is a member.');
  }

  upkeep(): Promise<void> {
    return this.leftovers.sweep();
  }

  private async sections(visit: Visit, users: Model, { id }: Account, about: string): Promise<Content> {
    const drawn: Content[] = [];
    for (const roster of this.rosters)
      if (roster.users === users && visit.offers('listMemberships', roster.model))
        drawn.push(await membershipsSection(visit, roster, id, about));
    return drawn;
  }
}
