import { Injectable } from '@nestjs/common';
import { administeredAccount, parseEntryId, refuseApiKey } from '../../accounts/callers/requirements.js';
import { wayRemoved, WaysIn } from '../../accounts/sign-in/ways-in.js';
import type { AuthModel } from '../../config/model.js';
import { AuthError } from '../../errors.js';
import { type ShownUser, stepButton, type UserStep } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { entriesOrNone, listEntry, section, time } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { Identities, type IdentityEntry } from './identities.js';
import { labelOf } from './linking.js';

/** What an admin does with a user's identities, and their part of the console. */
@Injectable()
export class IdentityAdmin {
  readonly unlinkStep: UserStep = {
    name: 'unlink',
    operation: 'unlinkUserIdentity',
    title: 'Unlink the provider',
    done: 'The provider is unlinked.',
    ask: async ({ call, query }, { model, id, name }) => {
      const entry = (await this.list(call, model, id)).find((one) => one.id === query.entry);
      return markup`<p><strong>${name}</strong> is unlinked from ${entry ? labelOf(model, entry) : 'it'}, even if that is
        their last way to sign in. Their sessions go on.</p>`;
    },
    run: ({ call, query }, { model, id }) => this.unlink(call, model, id, query.entry),
  };

  constructor(
    private readonly identities: Identities,
    private readonly waysIn: WaysIn,
  ) {}

  async list(call: Call, model: AuthModel, userId: unknown): Promise<IdentityEntry[]> {
    refuseApiKey(call);
    return this.identities.list(call, await administeredAccount(call, model, userId));
  }

  async unlink(outer: Call, model: AuthModel, userId: unknown, givenId: unknown): Promise<void> {
    refuseApiKey(outer);
    const owner = await administeredAccount(outer, model, userId);
    if (isCaller(outer, owner)) throw new AuthError('FORBIDDEN', 'Unlink your own providers from your account.');
    const id = parseEntryId(givenId);
    const entry = (await this.identities.list(outer, owner)).find((one) => one.id === id);
    const notice = entry && wayRemoved(`Sign-in with ${labelOf(model, entry)}`);
    const isRemoved =
      notice && (await this.waysIn.change(outer, owner, notice, (call) => this.identities.remove(call, owner, id)));
    if (!isRemoved) throw new AuthError('NOT_FOUND');
  }

  async section(visit: Visit, user: ShownUser): Promise<Content> {
    if (!visit.offers('listUserIdentities', user.model)) return undefined;
    const entries = (await this.list(visit.call, user.model, user.id)).map((entry) => {
      const name = labelOf(user.model, entry);
      return listEntry(
        markup`<strong>${name}</strong> <span class="muted">${entry.email}</span>`,
        markup`Linked ${time(entry.createdAt)}`,
        !isCaller(visit.call, user) && stepButton(visit, user, this.unlinkStep, { id: entry.id, verb: 'Unlink', name }),
      );
    });
    return section('providers', 'Providers', 'Accounts elsewhere that sign them in.', entriesOrNone(entries));
  }
}
