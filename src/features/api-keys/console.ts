import { Injectable } from '@nestjs/common';
import { Writes } from '../../accounts/writes/writes.js';
import { type ShownUser, stepButton, type UserStep } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { entriesOrNone, listEntry, section } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { NamedKeys } from './named-keys.js';
import { keyEntry } from './pages.js';

const stopsWorking = (what: Content): Content => markup`<p>A program that uses ${what} stops working at once.</p>`;

/** A user's keys in the console. */
@Injectable()
export class KeyConsole {
  private readonly revokeNamed: UserStep = {
    name: 'revoke-key',
    operation: 'revokeUserKey',
    title: 'Revoke the key',
    done: 'The API key is revoked.',
    ask: async ({ call, query }, { model, id }) => {
      const key = (await this.keys.listOf(call, model, id)).find((entry) => entry.id === query.entry);
      return stopsWorking(key ? markup`<strong>${key.name}</strong>` : 'it');
    },
    run: ({ call, query }, { model, id }) => this.keys.revokeOf(call, model, id, query.entry),
  };

  private readonly revokeSingle: UserStep = {
    name: 'revoke-api-key',
    title: 'Revoke the key',
    done: 'The API key is revoked.',
    ask: (_visit, { name }) => stopsWorking(markup`the <code>apiKey</code> of <strong>${name}</strong>`),
    run: ({ call }, { model, id }) => this.writes.update(call, model, { id, data: { apiKey: null }, depth: 0 }),
  };

  readonly steps = [this.revokeNamed, this.revokeSingle];

  constructor(
    private readonly keys: NamedKeys,
    private readonly writes: Writes,
  ) {}

  async section(visit: Visit, user: ShownUser): Promise<Content> {
    const { model, id, account } = user;
    if (!model.auth.useAPIKey) return undefined;
    const isListed = visit.offers('listUserKeys', model);
    if (!isListed && !account.apiKey) return undefined;
    const entries = (isListed ? await this.keys.listOf(visit.call, model, id) : []).map((key) =>
      keyEntry(
        key,
        'All of their access',
        stepButton(visit, user, this.revokeNamed, { id: key.id, verb: 'Revoke', name: key.name }),
      ),
    );
    if (account.apiKey) {
      const button = stepButton(visit, user, this.revokeSingle, { id: '', verb: 'Revoke', name: 'apiKey' });
      entries.push(listEntry(markup`<code>apiKey</code>`, 'Set by an admin', button));
    }
    return section('keys', 'API keys', 'A key lets a program act as them.', entriesOrNone(entries));
  }
}
