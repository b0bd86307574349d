import { Injectable } from '@nestjs/common';
import { asVisitor } from '../accounts/callers/callers.js';
import { requirePasswords } from '../accounts/callers/requirements.js';
import { FirstUser } from '../accounts/sign-in/first-user.js';
import { Writes } from '../accounts/writes/writes.js';
import type { Field, Values } from '../config/model.js';
import { accountField } from '../credentials/account-rows.js';
import { Cookies } from '../credentials/cookies.js';
import { AuthError } from '../errors.js';
import { keepReturn } from '../http/kept-return.js';
import { fieldInput, formData, formDefaults, formFields, maySignUp, signUpFields } from './sign-up-fields.js';
import { type Form, SETUP_TOKEN } from './view/form.js';
import type { Screen } from './view/layout.js';
import { type Content, markup } from './view/markup.js';
import { emailInput, footer, link, newPasswordInput, orBetween } from './view/parts.js';
import { ANY_ROUTE, type Page, type Visit } from './visit.js';

const firstUserFields = ({ model }: Visit): Promise<Field[]> => formFields(model.fields, ({ hidden }) => !hidden);

const dataOf = ({ body }: Visit, fields: Field[]): Values => ({
  ...formData(fields, body),
  email: body.email,
  password: body.password,
});

const inputs = ({ model }: Visit, form: Form, fields: Field[]): Content => [
  model.auth.username ? fieldInput(form, accountField(model, 'email')) : emailInput(form),
  fields.filter(({ folded }) => folded).map((username) => fieldInput(form, username)),
  newPasswordInput(form, model, 'Password'),
  fields.filter(({ folded }) => !folded).map((field) => fieldInput(form, field)),
];

async function signUpForm(visit: Visit): Promise<Content> {
  const fields = await signUpFields(visit);
  const form = visit.form('sign-up', formDefaults(fields));
  return form.post(visit.href('sign-up'), inputs(visit, form, fields), 'Create account');
}

/** Making an account: under the create rule, or as a collection's first user. */
@Injectable()
export class SignUpPages {
  constructor(
    private readonly writes: Writes,
    private readonly firstUser: FirstUser,
    private readonly cookies: Cookies,
  ) {}

  pages(): Page[] {
    return [
      {
        path: 'sign-up',
        operation: ANY_ROUTE,
        show: (visit) => this.signUpScreen(visit),
        submit: (visit) => this.signUp(visit),
      },
      {
        path: 'first-user',
        operation: 'firstRegister',
        show: (visit) => this.firstUserScreen(visit),
        submit: (visit) => this.register(visit),
      },
    ];
  }

  /** Which form a visitor would get, if any. */
  async offer(visit: Visit): Promise<'first-user' | 'sign-up' | undefined> {
    if (!visit.model.auth.local) return undefined;
    const offersFirst = visit.offers('firstRegister') && this.hasSetup(visit);
    if (offersFirst && !(await this.firstUser.exists(visit.call, visit.model))) return 'first-user';
    return (await maySignUp(visit)) ? 'sign-up' : undefined;
  }

  private hasSetup({ call }: Visit): boolean {
    return this.firstUser.isOpen(call) || call.runtime.settings.setupToken !== undefined;
  }

  private async signUpScreen(visit: Visit): Promise<Screen> {
    const isOrdinary = visit.error !== undefined || visit.query.ordinary !== undefined;
    if (!isOrdinary && (await this.offer(visit)) === 'first-user') return this.firstUserScreen(visit);
    const { local } = visit.model.auth;
    const others = visit.features.flatMap((feature) => feature.signUpButtons?.(visit) ?? []).filter(Boolean);
    const passwordForm = local && (await maySignUp(visit)) && (await signUpForm(visit));
    if (!passwordForm && others.length === 0) throw new AuthError('FORBIDDEN', 'Sign-up is closed.');
    return {
      title: 'Create an account',
      body: [
        visit.strayAlert(),
        orBetween([passwordForm, others.length > 0 && others]),
        footer(link(visit.href('login'), 'I already have an account')),
      ],
    };
  }

  private async signUp(visit: Visit): Promise<string> {
    const { model } = visit;
    requirePasswords(model);
    await this.writes.create(asVisitor(visit.call), model, {
      data: dataOf(visit, await signUpFields(visit)),
      depth: 0,
    });
    if (model.auth.verify) keepReturn(this.cookies, visit);
    return visit.done('login', model.auth.verify ? 'verify-first' : 'signed-up');
  }

  private async firstUserScreen(visit: Visit): Promise<Screen> {
    const { call, model } = visit;
    requirePasswords(model);
    if (await this.firstUser.exists(call, model)) throw new AuthError('FORBIDDEN', 'The first user already exists.');
    if (!this.hasSetup(visit))
      throw new AuthError('FORBIDDEN', 'To create the first user here, give the app a "setupToken".');
    const fields = await firstUserFields(visit);
    const form = visit.form('first-user', formDefaults(fields));
    const needsToken = !this.firstUser.isOpen(call);
    const token = { name: SETUP_TOKEN, label: 'Setup token', hint: 'The setupToken in the app’s configuration.' };
    const controls = [
      needsToken && form.input(token, { type: 'password', autocomplete: 'off', required: true }),
      inputs(visit, form, fields),
    ];
    return {
      title: 'Create the first user',
      body: [
        markup`<p class="muted">There are no accounts yet. The first needs no verification, and no access rule limits its fields.</p>`,
        form.post(visit.href('first-user'), controls, 'Create and sign in'),
        footer(
          (await maySignUp(visit)) && link(visit.href('sign-up', { ordinary: '1' }), 'Create an ordinary account'),
        ),
      ],
    };
  }

  private async register(visit: Visit): Promise<string> {
    const { call, model, res, body } = visit;
    const given = { data: dataOf(visit, await firstUserFields(visit)), setupToken: body[SETUP_TOKEN], depth: 0 };
    return visit.landing(
      'first-user',
      this.cookies.withToken(res, model, await this.firstUser.register(call, model, given)),
    );
  }
}
