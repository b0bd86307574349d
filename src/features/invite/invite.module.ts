import { Module } from '@nestjs/common';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { Feature } from '../feature.js';
import { inviteEndpoint } from './endpoints.js';
import { Invites } from './invites.js';
import { inviteButton, INVITED, invitePage } from './page.js';

/** An admin makes an account for someone else. It needs no option. */
@Module({ providers: [Invites], exports: [InviteModule] })
export class InviteModule implements Feature {
  readonly notices = [INVITED];

  constructor(readonly invites: Invites) {}

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) ? [inviteEndpoint(model, this.invites)] : [];
  }

  pages(): Page[] {
    return [invitePage(this.invites)];
  }

  usersButton(visit: Visit, model: AuthModel): Promise<Content> {
    return inviteButton(visit, model, this.invites);
  }
}
