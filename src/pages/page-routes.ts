import { Injectable } from '@nestjs/common';
import type { Route } from '../http/route.js';

@Injectable()
export class PageRoutes {
  routes(): Route[] {
    return [];
  }
}

export const PAGE_PROVIDERS = [PageRoutes];
