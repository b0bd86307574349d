import { Injectable } from '@nestjs/common';
import type { RowWatcher } from '../../accounts/contracts.js';
import type { Model, Stored } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import { convertValue } from '../../config/values.js';
import { existingIds, selectRows } from '../../database/read-rows.js';
import { isOneOf, pathTo } from '../../database/where/condition.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';
import { Leftovers } from './leftovers.js';
import { membershipsOf, saveMember } from './member-rows.js';
import { Members } from './members.js';
import { type Group, type Roster, rostersOf } from './roster.js';
import { requireOtherOwner } from './seats.js';

/** Gives a new document its first owner, and lets no delete leave a membership, or a document with no owner. */
@Injectable()
export class MemberWatcher implements RowWatcher {
  private readonly rosters: Roster[];

  constructor(
    runtime: Runtime,
    private readonly members: Members,
    private readonly leftovers: Leftovers,
  ) {
    this.rosters = rostersOf(runtime);
  }

  watches({ table }: Model): boolean {
    return this.rosters.some(({ model, users }) => [model.table.name, users.table.name].includes(table.name));
  }

  async created(call: Call, model: Model, doc: Stored): Promise<void> {
    await this.leftovers.forget(call, model, doc.id);
    const roster = this.rosters.find((each) => each.model.slug === model.slug);
    if (roster && call.user?.collection === roster.of) await this.makeOwner(call, { ...roster, doc }, call.user.id);
  }

  async deleted(call: Call, model: Model, { id }: Stored): Promise<void> {
    for (const roster of this.rosters) {
      if (roster.users.table.name === model.table.name) await this.keepOwners(call, roster, id);
    }
    await this.leftovers.forget(call, model, id);
  }

  private async makeOwner(call: Call, group: Group, given: ID): Promise<void> {
    const { users, highest: role } = group;
    const wanted = convertValue(users.id.valueType, given);
    // Held until the commit, so that deleting the user either comes first or sees this document.
    const [id] = wanted === undefined ? [] : ((await existingIds(call.db, users, [wanted])) as Set<ID>);
    if (id === undefined) throw new AuthError('UNAUTHENTICATED');
    await saveMember(call, group, id, role);
    await this.members.record(call, 'member.added', group, id, { role });
  }

  /** It holds the documents in which the user has any role, since another request could be making them an owner. */
  private async keepOwners(call: Call, roster: Roster, userId: ID): Promise<void> {
    const { model, highest } = roster;
    const ids = (await membershipsOf(call, roster, userId)).map(({ id }) => id);
    if (ids.length === 0) return;
    const order = [{ path: pathTo(model.id), descending: false }];
    const docs = await selectRows(call.db, model, { filter: isOneOf(model.id, ids), order, lock: true });
    const roles = new Map((await membershipsOf(call, roster, userId)).map(({ id, role }) => [id, role]));
    for (const doc of docs)
      if (roles.get(doc.id) === highest) await requireOtherOwner(call, { ...roster, doc }, userId);
  }
}
