import { Module } from '@nestjs/common';
import type { Page } from '../../pages/visit.js';
import type { Feature } from '../feature.js';
import { explorerScreen } from './page.js';

/** For admins: what the rules allow one user, and why. It only asks, and changes nothing. */
@Module({ exports: [ExplorerModule] })
export class ExplorerModule implements Feature {
  readonly adminPages = [{ path: 'access', title: 'Access explorer' }];

  pages(): Page[] {
    return [{ path: 'access', needsUser: true, show: explorerScreen }];
  }
}
