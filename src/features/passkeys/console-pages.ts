import { Injectable } from '@nestjs/common';
import { type ShownUser, stepButton, type UserStep } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { entriesOrNone, listEntry, section } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { isCaller } from '../../runtime/call.js';
import { datesOf } from './account-pages.js';
import { hasPasskeys } from './options.js';
import { OwnPasskeys } from './own-passkeys.js';
import { PasskeyStore } from './store.js';

/** What an admin sees of a user's passkeys, and the step that removes them. */
@Injectable()
export class PasskeyConsolePages {
  readonly clearStep: UserStep = {
    name: 'clear-passkeys',
    operation: 'clearUserPasskeys',
    title: 'Remove all passkeys',
    done: 'The passkeys are removed.',
    ask: (_visit, { name }) =>
      markup`<p>No passkey will sign <strong>${name}</strong> in any more. Make sure that it is they who ask.</p>`,
    run: ({ call }, { model, id }) => this.passkeys.clearFor(call, model, id),
  };

  constructor(
    private readonly store: PasskeyStore,
    private readonly passkeys: OwnPasskeys,
  ) {}

  async section(visit: Visit, user: ShownUser): Promise<Content> {
    if (!hasPasskeys(user.model)) return undefined;
    const passkeys = await this.store.list(visit.call, user);
    const entries = passkeys.map((one) => listEntry(markup`<strong>${one.name}</strong>`, datesOf(one)));
    const button = !isCaller(visit.call, user) && stepButton(visit, user, this.clearStep);
    return section(
      'passkeys',
      'Passkeys',
      'Remove them for a user who lost their devices.',
      entriesOrNone(entries, button),
    );
  }
}
