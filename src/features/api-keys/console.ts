import { Injectable } from '@nestjs/common';
import { Writes } from '../../accounts/writes/writes.js';
import { listEntry } from '../../pages/account/sections.js';
import { type ShownUser, stepButton, type UserStep } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { section } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { NamedKeys } from './named-keys.js';
import { keyDates } from './pages.js';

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
      listEntry(
        markup`<strong>${key.name}</strong> <span class="muted">${key.scopes ? key.scopes.join(', ') || 'No scopes' : 'All of their access'}</span>`,
        keyDates(key),
        stepButton(visit, user, this.revokeNamed, { id: key.id, verb: 'Revoke', name: key.name }),
      ),
    );
    if (account.apiKey) {
      const button = stepButton(visit, user, this.revokeSingle, { id: '', verb: 'Revoke', name: 'apiKey' });
      entries.push(listEntry(markup`<code>apiKey</code>`, 'Set by an admin', button));
    }
    const body = entries.length > 0 ? markup`<ul class="entries">${entries}</ul>` : markup`<p>None.</p>`;
    return section('keys', 'API keys', 'A key lets a program act as them.', body);
  }
}
