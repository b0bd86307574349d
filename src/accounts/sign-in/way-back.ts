import { Injectable } from '@nestjs/common';
import type { AuthModel } from '../../config/model.js';
import { Cookies } from '../../credentials/cookies.js';
import { Keyring } from '../../credentials/keyring.js';
import { Sessions } from '../../credentials/sessions.js';
import type { Call } from '../../runtime/call.js';
import type { HttpReply } from '../../runtime/http.js';
import { claimsOf } from './own-record.js';
import type { SignedIn } from './sign-in.js';

const purposeOf = (sessionId = ''): string => `way back from ${sessionId}`;

/**
 * Makes a browser its admin again after an impersonation. That takes a second cookie, which only the browser that
 * began it has: whoever else gets hold of the token must not be able to trade it for the admin's.
 */
@Injectable()
export class WayBack {
  constructor(
    private readonly cookies: Cookies,
    private readonly keyring: Keyring,
    private readonly sessions: Sessions,
  ) {}

  /** Sets the cookies of an impersonation. */
  open(res: HttpReply, model: AuthModel, signedIn: SignedIn): void {
    const value = this.keyring.seal(purposeOf(this.sessions.namedBy(signedIn.token)?.id), true);
    this.cookies.setToken(res, model, signedIn);
    this.cookies.setWayBack(res, model, value, signedIn.exp);
  }

  /** Sets the cookies after any logout. Gives the admin's call if the browser is theirs again. */
  async afterLogout(call: Call, res: HttpReply, model: AuthModel): Promise<Call | undefined> {
    const actor = call.identity?.impersonator;
    const back =
      actor && this.isSameBrowser(call, model) ? call.with({ user: actor.user, identity: actor }) : undefined;
    const session = back && (await this.tokenOf(back));
    if (!session || actor?.model !== model) this.cookies.clearToken(res, model);
    if (actor) this.cookies.setWayBack(res, model, '', 0);
    if (actor && session) this.cookies.setToken(res, actor.model, session);
    return session && back;
  }

  private isSameBrowser({ req, identity }: Call, model: AuthModel): boolean {
    const purpose = purposeOf(identity?.session?.id);
    return this.cookies.readWaysBack(req, model).some((value) => this.keyring.open(purpose, value) === true);
  }

  private async tokenOf(call: Call): ReturnType<Sessions['reissue']> {
    const { identity } = call;
    if (!identity?.session) return undefined;
    const owner = { model: identity.model, id: identity.user.id };
    return this.sessions.reissue(call, owner, identity.session.id, await claimsOf(call, identity));
  }
}
