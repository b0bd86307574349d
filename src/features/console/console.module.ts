import { Module } from '@nestjs/common';
import { Factors } from '../../accounts/sign-in/factors.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { PageNotice } from '../../pages/contracts.js';
import { USERS_PATH } from '../../pages/shown-user.js';
import type { Page } from '../../pages/visit.js';
import type { Feature } from '../feature.js';
import { AccountSteps } from './account-steps.js';
import { AUDIT_PATH, auditScreen } from './audit-page.js';
import { UserPages } from './user-pages.js';
import { usersScreen } from './users-page.js';

/** For admins: the users, one user, and the audit trail. Other features add sections and steps to a user's page. */
@Module({ providers: [AccountSteps, UserPages], exports: [ConsoleModule] })
export class ConsoleModule implements Feature {
  readonly adminPages = [
    { path: USERS_PATH, title: 'Users' },
    { path: AUDIT_PATH, title: 'Audit trail' },
  ];

  constructor(
    private readonly userPages: UserPages,
    private readonly factors: Factors,
    private readonly trail: AuditTrail,
  ) {}

  get notices(): PageNotice[] {
    return this.userPages.notices();
  }

  pages(): Page[] {
    const pages: Page[] = [
      { path: USERS_PATH, show: (visit) => usersScreen(visit, this.factors) },
      { path: AUDIT_PATH, show: (visit) => auditScreen(visit, this.trail) },
      ...this.userPages.pages(),
    ];
    return pages.map((page) => ({ ...page, needsUser: true, yields: true }));
  }
}
