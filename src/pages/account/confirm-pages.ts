import { Injectable } from '@nestjs/common';
import { Callers } from '../../accounts/callers/callers.js';
import { refuseImpersonator } from '../../accounts/callers/requirements.js';
import { hasPassword, lacksProof } from '../../accounts/passwords/password-check.js';
import { Confirm } from '../../accounts/sign-in/confirm.js';
import { Factors } from '../../accounts/sign-in/factors.js';
import type { Values } from '../../config/model.js';
import { Keyring } from '../../credentials/keyring.js';
import type { ConfirmParts } from '../contracts.js';
import { PageServer } from '../page-server.js';
import { textsOf } from '../view/form.js';
import type { Screen } from '../view/layout.js';
import { type Content, markup } from '../view/markup.js';
import { CODE_INPUT, currentPasswordInput, footer, hidden, link, orBetween } from '../view/parts.js';
import type { Page, Reply, Visit } from '../visit.js';

const PENDING_SECONDS = 900;

/** A form that waits for proof. */
interface Pending {
  path: string;
  body: Values;
}

const purposeOf = ({ call }: Visit): string => `pending form ${call.identity?.session?.id ?? ''}`;

const onlyBySignIn = (href: string, hasCode: boolean): Content =>
  markup`<p>Your account has no password, so the way to confirm is to sign in again.${hasCode && ' You will be asked for your code there.'}</p>
    <a class="button primary" href="${href}">Sign in again</a>`;

/** Asks for proof when a form needs it, and then sends that form on. Meanwhile the page carries the form, sealed. */
@Injectable()
export class ConfirmPages {
  private readonly resumable = new Map<string, Page>();

  constructor(
    private readonly confirm: Confirm,
    private readonly factors: Factors,
    private readonly keyring: Keyring,
    private readonly callers: Callers,
    private readonly server: PageServer,
  ) {}

  pages(): Page[] {
    return [{ ...this.page('confirm'), yields: true }];
  }

  /** A form of the confirm page. By default it gives its values to `confirm`, and goes on to what was waiting. */
  page(path: string, submit = (visit: Visit): Promise<Reply> => this.finish(visit, visit.body)): Page {
    return {
      path,
      submit,
      operation: 'confirm',
      needsUser: true,
      admitsRestricted: true,
      show: (visit) => this.screen(visit),
    };
  }

  /** The same page, which asks for proof if its operation lacks that. */
  askingProof(page: Page): Page {
    const submit = page.submit?.bind(page);
    if (!submit) return page;
    this.resumable.set(page.path, page);
    const submitOrAsk = (visit: Visit): Promise<Reply> =>
      submit(visit).catch((error: unknown) => {
        if (!lacksProof(error) || !visit.offers('confirm')) throw error;
        const pending: Pending = { path: page.path, body: visit.body };
        return this.screen(visit, this.keyring.sealUntil(purposeOf(visit), pending, PENDING_SECONDS));
      });
    return { ...page, submit: submitOrAsk };
  }

  async finish(visit: Visit, data: Values): Promise<Reply> {
    const { call, model, body } = visit;
    await this.confirm.confirm(call, model, data);
    const pending = this.keyring.openUnexpired(purposeOf(visit), textsOf(body.pending)[0]) as Pending | undefined;
    const page = pending && this.resumable.get(pending.path);
    if (!page && call.identity?.isRestricted) return visit.endHref();
    if (!page) return visit.returnTo ?? visit.done('account', 'confirmed');
    return this.server.answer(
      visit.resume(page, await this.callers.evenIfRestricted(call.req, model), pending.body),
      true,
    );
  }

  async screen(visit: Visit, pending = textsOf(visit.body.pending)[0]): Promise<Screen> {
    const { call, model } = visit;
    refuseImpersonator(call);
    const account = await visit.account();
    const factor = await this.factors.codeOf(call, { model, id: account.id });
    const code = { name: 'code', label: 'Code', hint: factor?.codeHint, refusedWith: factor?.errors.wrong };
    const parts: ConfirmParts = {
      pending: hidden('pending', pending),
      takesOneFactor: factor !== undefined || !(await this.confirm.needsSecondFactor(call, model, account)),
      codeInput: (form) => factor && form.input(code, CODE_INPUT),
    };
    const ways: Content[] = [];
    if (hasPassword(model, account) && parts.takesOneFactor) {
      const form = visit.form('confirm');
      const controls = [parts.pending, currentPasswordInput(form), parts.codeInput(form)];
      ways.push(form.post(visit.stepHref('confirm'), controls, 'Confirm'));
    }
    for (const feature of visit.features) ways.push(await feature.confirmForm?.(visit, account, parts));
    const returnTo = (pending ? undefined : visit.returnTo) ?? visit.href('account');
    const again = visit.href('login', { returnTo, again: call.identity?.isRestricted ? '1' : undefined });
    const hasProof = ways.some(Boolean);
    return {
      title: 'Confirm that it is you',
      body: [
        markup`<p class="muted">You will not be asked again for five minutes.</p>`,
        visit.strayAlert(),
        hasProof ? orBetween(ways) : onlyBySignIn(again, factor !== undefined),
        footer(
          link(visit.href('account'), 'Cancel'),
          hasProof && !hasPassword(model, account) && link(again, 'Sign in again'),
        ),
      ],
    };
  }
}
