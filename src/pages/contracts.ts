import type { AuthModel } from '../config/model.js';
import type { Account } from '../credentials/account-rows.js';
import type { ErrorCode } from '../errors.js';
import type { ShownUser, UserStep } from './shown-user.js';
import type { Form } from './view/form.js';
import type { Screen } from './view/layout.js';
import type { Content } from './view/markup.js';
import type { Page, Visit } from './visit.js';

/** What a page says after a redirect. An address carries only the name, so nobody can put words on a page with a link. */
export interface PageNotice {
  name: string;
  text: string;
}

/** A file that the app serves itself. A page that calls `visit.useScript(name)` may run it and call the app from it. */
export interface PageScript {
  name: string;
  source: string;
}

/** What the forms of the confirm page share. */
export interface ConfirmParts {
  /** Each form must carry it. */
  pending: Content;
  /** False where only a proof that is two factors by itself would be accepted. */
  takesOneFactor: boolean;
  /** Draws nothing for a user with no authenticator. */
  codeInput(form: Form): Content;
}

/** What a feature adds to the pages. */
export interface PageFeature {
  pages?(): Page[];
  scripts?(): PageScript[];
  /** Those of its pages that are in an admin's menu. The first of all is where an admin starts. */
  readonly adminPages?: { path: string; title: string }[];
  readonly notices?: PageNotice[];
  /** A section of the account page, above the sessions. */
  signInSection?(visit: Visit, account: Account): Promise<Content>;
  /** How a restricted session enrols its first second factor. Its pages need `admitsRestricted`. */
  enrolForm?(visit: Visit, account: Account): Content | Promise<Content>;
  /** A section of the account page, below the sessions. */
  lastSection?(visit: Visit, account: Account): Promise<Content>;
  /** A section of a user's page in the console, for an admin who may update that user. */
  userSection?(visit: Visit, user: ShownUser): Promise<Content>;
  /** A button above the console's list of a collection's users. */
  usersButton?(visit: Visit, model: AuthModel): Promise<Content>;
  /** What the console can do to a user. */
  readonly userSteps?: UserStep[];
  /** What the browser may offer in the sign-in page's email box, as a further word of its `autocomplete`. */
  autofillWord?(model: AuthModel): string | undefined;
  /** Further ways in, below the password form. */
  signInButtons?(visit: Visit): Content[];
  /** Those of them that also make an account, below the sign-up form. */
  signUpButtons?(visit: Visit): Content[];
  /** A further proof on the confirm page. It posts to the `stepHref` of a page that `ConfirmPages.page` made. */
  confirmForm?(visit: Visit, account: Account, parts: ConfirmParts): Promise<Content>;
  /** The page on which a sign-in goes on when it is refused with `code`. */
  readonly signInStep?: { code: ErrorCode; path: string; show(visit: Visit): Screen };
  /** What the pages call one of its ways in, by the name that a session stores. */
  strategyLabel?(model: AuthModel, strategy: string): string | undefined;
  /** What else a password reset does, as the end of a sentence. */
  resetNote?(model: AuthModel): Content;
}

export abstract class PageFeatures {
  abstract readonly all: readonly PageFeature[];
}
