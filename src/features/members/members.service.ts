import { Injectable } from '@nestjs/common';
import { Callers } from '../../accounts/callers/callers.js';
import { AuthService } from '../../auth.service.js';
import type { Invitation, Member, Membership, MembersOptions } from '../../config/types/members.js';
import type { FindOptions, PaginatedDocs } from '../../config/types/payload.js';
import type { ID } from '../../config/types/request.js';
import { isObject } from '../../config/values.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';
import { Acceptance } from './acceptance.js';
import { Invitations } from './invitations.js';
import { Members } from './members.js';
import { type Roster, rosterOf } from './roster.js';

type CollectionOptions = Omit<MembersOptions, 'id'>;

/** Members and invitations in process. As with `AuthService`, a call without a `req` or `user` key is trusted. */
@Injectable()
export class MembersService {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly members: Members,
    private readonly invitations: Invitations,
    private readonly acceptance: Acceptance,
    // It exists once every feature does, and a host may call this service while its own providers are made.
    _ready: AuthService,
  ) {}

  /** Those of the user that `req` or `user` gives. */
  async memberships(options: CollectionOptions): Promise<{ docs: Membership[] }> {
    return { docs: await this.members.own(...(await this.start(options))) };
  }

  async list(
    options: MembersOptions & Pick<FindOptions, 'where' | 'sort' | 'limit' | 'page'>,
  ): Promise<PaginatedDocs<Member>> {
    return this.members.list(...(await this.start(options)), options.id, options);
  }

  /** With no invitation, so only for a trusted call. */
  async add(options: MembersOptions & { userId: ID; role: string }): Promise<Member> {
    return this.members.add(...(await this.start(options)), options);
  }

  async update(options: MembersOptions & { userId: ID; role: string }): Promise<Member> {
    return this.members.changeRole(...(await this.start(options)), options);
  }

  async remove(options: MembersOptions & { userId: ID }): Promise<Member> {
    return this.members.remove(...(await this.start(options)), options);
  }

  async invite(options: MembersOptions & { email: string; role: string }): Promise<Invitation> {
    return this.invitations.invite(...(await this.start(options)), options.id, options);
  }

  async listInvitations(options: MembersOptions): Promise<{ docs: Invitation[] }> {
    return { docs: await this.invitations.list(...(await this.start(options)), options.id) };
  }

  async revokeInvitation(options: MembersOptions & { invitationId: string }): Promise<Invitation> {
    return this.invitations.revoke(...(await this.start(options)), options.id, options.invitationId);
  }

  /** For the user that `req` or `user` gives. With a `password` in `data` it signs up, and starts no session. */
  async accept(options: CollectionOptions & { token: string; data?: Record<string, unknown> }): Promise<Membership> {
    const { token, data } = options;
    return (await this.acceptance.accept(...(await this.start(options)), { ...data, token })).membership;
  }

  private async start(options: CollectionOptions): Promise<[Call, Roster]> {
    const { collection } = options;
    const model = this.runtime.registry.get(isObject(collection) ? collection.slug : collection, 'collection');
    return [await this.callers.forOptions(options), rosterOf(this.runtime, model)];
  }
}
