import { Injectable } from '@nestjs/common';
import { requestUser } from '../../accounts/callers/authenticator.js';
import { asVisitor } from '../../accounts/callers/callers.js';
import { ownAccount, parseEntryId, refuseImpersonator } from '../../accounts/callers/requirements.js';
import { PasswordCheck } from '../../accounts/passwords/password-check.js';
import { wayAdded, wayRemoved, WaysIn } from '../../accounts/sign-in/ways-in.js';
import type { AuthModel, Values } from '../../config/model.js';
import { barOn } from '../../credentials/account-bars.js';
import type { Owner } from '../../credentials/account-rows.js';
import { Cookies } from '../../credentials/cookies.js';
import { Sessions } from '../../credentials/sessions.js';
import { parseId } from '../../database/read-rows.js';
import { AuthError, refusal } from '../../errors.js';
import { type Call, isCaller } from '../../runtime/call.js';
import type { HttpReply } from '../../runtime/http.js';
import { Flows, type Linker } from './flows.js';
import { Identities, type IdentityEntry } from './identities.js';
import { isIssuerOf, type Person, type Provider, providersOf } from './provider.js';

/** The provider through which an identity signs in, unless that has left the config. */
export function providerFor(model: AuthModel, { provider, issuer }: IdentityEntry): Provider | undefined {
  const able = providersOf(model).filter((one) => isIssuerOf(one, issuer));
  return able.find(({ name }) => name === provider) ?? able[0];
}

export const labelOf = (model: AuthModel, entry: IdentityEntry): string =>
  providerFor(model, entry)?.label ?? entry.provider;

/** What a signed-in user does with their identities. */
@Injectable()
export class Linking {
  constructor(
    private readonly identities: Identities,
    private readonly flows: Flows,
    private readonly check: PasswordCheck,
    private readonly waysIn: WaysIn,
    private readonly sessions: Sessions,
    private readonly cookies: Cookies,
  ) {}

  list(call: Call, model: AuthModel): Promise<IdentityEntry[]> {
    return this.identities.list(call, ownAccount(call, model));
  }

  /** Gives the provider's address. Only the browser that gets this reply's cookie can finish. */
  async begin(call: Call, res: HttpReply, model: AuthModel, name: unknown, data: Values): Promise<string> {
    const owner = ownAccount(call, model);
    const session = call.identity?.session;
    if (!session) throw refusal('FORBIDDEN', `It needs a session of ${model.slug}.`);
    const provider = providersOf(model).find((one) => one.name === name);
    if (!provider) throw new AuthError('NOT_FOUND', 'No provider has this name.');
    await this.check.confirm(call, owner, data);
    const linker = { userId: String(owner.id), sessionId: session.id };
    return this.flows.begin(call, res, provider, { linker, returnTo: call.runtime.urls.returnTo(data.returnTo) });
  }

  /** A Strict cookie does not come with a callback, so the flow's own session is what must still live. */
  async finish(outer: Call, provider: Provider, person: Person, { userId, sessionId }: Linker): Promise<void> {
    const { model, label } = provider;
    const owner = { model, id: parseId(model, userId) };
    refuseImpersonator(outer);
    if (this.isAnothersBrowser(outer, owner)) throw new AuthError('PROVIDER_SIGN_IN_FAILED');
    await asVisitor(outer).transaction(async (held) => {
      await this.identities.hold(held, provider, person);
      await this.waysIn.change(held, owner, wayAdded(`Sign-in with ${label}`), async (call, account) => {
        const isLive = (await this.sessions.list(call, owner)).some(({ id }) => id === sessionId);
        if (!isLive || (await barOn(call, owner))) throw new AuthError('UNAUTHENTICATED');
        if ((await this.identities.accountOf(call, provider, person))?.id === account.id) return false;
        const asUser = call.with({ user: await requestUser(call, model, account, 'local-jwt') });
        return this.identities.add(asUser, provider, person, account);
      });
    });
  }

  async unlink(outer: Call, model: AuthModel, givenId: unknown, data: Values): Promise<void> {
    const owner = ownAccount(outer, model);
    const id = parseEntryId(givenId);
    const entry = (await this.identities.list(outer, owner)).find((one) => one.id === id);
    if (!entry) throw new AuthError('NOT_FOUND');
    const notice = wayRemoved(`Sign-in with ${labelOf(model, entry)}`);
    const isRemoved = await this.check.confirmed(outer, owner, data, (held) =>
      this.waysIn.change(held, owner, notice, (call) => this.identities.remove(call, owner, id)),
    );
    if (!isRemoved) throw new AuthError('NOT_FOUND');
  }

  /** Whether someone else has since signed in to this browser, in the place of the user who began. */
  private isAnothersBrowser(call: Call, owner: Owner): boolean {
    const { identity } = call;
    if (!identity?.session || isCaller(call, owner)) return false;
    return this.cookies.nameOf(identity.model) === this.cookies.nameOf(owner.model);
  }
}
