import { Injectable } from '@nestjs/common';
import { isAdmin } from '../../access/evaluate.js';
import { Callers } from '../../accounts/callers/callers.js';
import { Factors } from '../../accounts/sign-in/factors.js';
import { Writes } from '../../accounts/writes/writes.js';
import { findDocument } from '../../documents/read.js';
import { refusal } from '../../errors.js';
import { PageFeatures, type PageNotice } from '../../pages/contracts.js';
import {
  passes,
  type ShownUser,
  stepButton,
  userHref,
  USERS_PATH,
  usersHref,
  type UserStep,
} from '../../pages/shown-user.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { footer, link } from '../../pages/view/parts.js';
import { ANY_ROUTE, type Page, type Reply, type Visit } from '../../pages/visit.js';
import { AccountSteps, doneName } from './account-steps.js';
import { trailHref } from './audit-page.js';
import { changesOf, detailsSection, questionBefore } from './details.js';
import { personOf } from './people.js';
import { stateBadges } from './state.js';

const USER_PATH = `${USERS_PATH}/:id`;
const SAVED: PageNotice = { name: 'user-saved', text: 'Your changes are saved.' };
const RESIGNED: PageNotice = { name: 'admin-no-more', text: 'Your changes are saved. You are no longer an admin.' };

/** One user's page, and a page for each step that an admin can take there. */
@Injectable()
export class UserPages {
  constructor(
    private readonly own: AccountSteps,
    private readonly features: PageFeatures,
    private readonly factors: Factors,
    private readonly writes: Writes,
    private readonly callers: Callers,
  ) {}

  notices(): PageNotice[] {
    return [SAVED, RESIGNED, ...this.steps().map((step) => ({ name: doneName(step), text: step.done }))];
  }

  pages(): Page[] {
    const main = { path: USER_PATH, show: this.screen.bind(this), submit: this.save.bind(this) };
    return [main, ...this.steps().map((step) => this.stepPage(step))];
  }

  private steps(): UserStep[] {
    return [...this.own.others, ...this.features.all.flatMap(({ userSteps = [] }) => userSteps), this.own.deletion];
  }

  private async screen(visit: Visit): Promise<Screen> {
    const person = await personOf(visit);
    const { model, isManaged } = person;
    const buttons: Content[] = [];
    for (const step of this.steps())
      buttons.push((await step.isOffered?.(visit, person)) && stepButton(visit, person, step));
    const sections = [await detailsSection(visit, person, USER_PATH)];
    if (isManaged) {
      for (const feature of visit.features) sections.push(await feature.userSection?.(visit, person));
      sections.push(await this.own.sections(visit, person));
    }
    const summary = markup`<div class="card stack">
      <div class="heading">${await stateBadges(visit.call, this.factors, person)}
        <p class="buttons">${link(trailHref(visit, person), 'Their audit trail')}${link(usersHref(visit, model), 'All users')}</p></div>
      ${buttons.some(Boolean) && markup`<div class="buttons">${buttons}</div>`}</div>`;
    return { title: person.name, isWide: true, body: [visit.strayAlert(), summary, sections] };
  }

  private async save(visit: Visit): Promise<Reply> {
    const person = await personOf(visit);
    const data = await changesOf(visit, person);
    const question = visit.query.confirmed === 'true' ? undefined : questionBefore(visit, person, data);
    if (question) return question;
    await this.writes.update(visit.call, person.model, { id: person.id, data, depth: 0 });
    return this.afterSaving(visit, person);
  }

  /** The change may have cost the admin their session, the console or the sight of this user. */
  private async afterSaving(visit: Visit, person: ShownUser): Promise<Reply> {
    const { model, id } = person;
    const call = await this.callers.evenIfRestricted(visit.call.req, visit.model);
    const leave = (path: string, notice: PageNotice): Reply =>
      visit.offers(ANY_ROUTE) ? visit.done(path, notice) : { title: 'Saved', body: markup`<p>${notice.text}</p>` };
    if (call.identity?.model !== visit.model) return leave('login', SAVED);
    if (call.identity.isRestricted) return leave('account', SAVED);
    if (!(await isAdmin(call))) return leave('account', RESIGNED);
    const done = { done: SAVED.name };
    const isReadable = await passes(findDocument(call, model, { id, depth: 0 }));
    return isReadable ? userHref(visit, person, done) : usersHref(visit, model, done);
  }

  private stepPage(step: UserStep): Page {
    return {
      path: `${USER_PATH}/${step.name}`,
      operation: step.operation,
      picksCollection: true,
      show: (visit) => (step.ask ? this.question(visit, step) : this.screen(visit)),
      async submit(visit) {
        const person = await personOf(visit);
        visit.requireOffer(step.operation, person.model);
        await step.run(visit, person);
        return step.endHref?.(visit, person) ?? userHref(visit, person, { done: doneName(step) });
      },
    };
  }

  private async question(visit: Visit, step: UserStep): Promise<Screen> {
    const person = await personOf(visit);
    visit.requireOffer(step.operation, person.model);
    const isOffered = (await step.isOffered?.(visit, person)) ?? person.isManaged;
    if (!isOffered) throw visit.error ?? refusal('FORBIDDEN', `The step "${step.name}" is not offered for this user.`);
    const form = visit.form();
    const href = userHref(visit, person, { step: step.name, entry: visit.query.entry });
    return {
      title: `${step.title}?`,
      body: [
        form.post(href, await step.ask?.(visit, person, form), step.title, 'danger'),
        footer(link(userHref(visit, person), 'Cancel')),
      ],
    };
  }
}
