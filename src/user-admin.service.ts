import { Injectable } from '@nestjs/common';
import { Callers } from './accounts/callers/callers.js';
import { AuthService } from './auth.service.js';
import type { AuthModel } from './config/model.js';
import type { Document } from './config/types/request.js';
import type { InviteOptions, SuspendOptions, Suspension, UserOptions } from './config/types/user-admin.js';
import { InviteModule } from './features/invite/invite.module.js';
import { SuspensionModule } from './features/suspension/suspension.module.js';
import type { Call } from './runtime/call.js';
import { Runtime } from './runtime/runtime.js';

/** Looks after users in process. As with `AuthService`, a call without a `req` or `user` key is trusted. */
@Injectable()
export class UserAdminService {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly suspension: SuspensionModule,
    private readonly inviting: InviteModule,
    // It exists once every feature is ready.
    _ready: AuthService,
  ) {}

  /** Ends the user's sessions, and refuses all their credentials until `until` or `lift`. */
  async suspend(options: SuspendOptions): Promise<Suspension> {
    const { id, reason, until } = options;
    return this.suspension.suspensions.suspend(...(await this.callFor(options)), id, { reason, until });
  }

  /** Says whether there was a suspension to lift. */
  async lift(options: UserOptions): Promise<boolean> {
    return this.suspension.suspensions.lift(...(await this.callFor(options)), options.id);
  }

  async findSuspension(options: UserOptions): Promise<Suspension | null> {
    return this.suspension.suspensions.find(...(await this.callFor(options)), options.id);
  }

  /** Makes a user, and mails them a link with which to choose a password. */
  async invite(options: InviteOptions): Promise<Document> {
    const doc = await this.inviting.invites.invite(...(await this.callFor(options)), options);
    return { ...doc, collection: options.collection };
  }

  private async callFor(options: Omit<UserOptions, 'id'>): Promise<[Call, AuthModel]> {
    const model = this.runtime.registry.auth(options.collection);
    return [await this.callers.forOptions(options), model];
  }
}
