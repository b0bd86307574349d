import { settingsOf } from '../../config/auth.js';
import * as check from '../../config/check.js';
import type { AuthModel } from '../../config/model.js';
import type { OptionCheck } from '../../config/option-check.js';

export const TOTP_OPTIONS: OptionCheck = {
  auth: {
    totp: check.flagOr({ issuer: check.matching(/^[^:]+$/, 'a name without a colon'), window: check.whole(0, 1) }),
  },
};

export const hasTotp = ({ auth }: AuthModel): boolean => Boolean(auth.options.totp);

export const issuerOf = ({ auth }: AuthModel): string | undefined => settingsOf(auth.options.totp)?.issuer;

export const windowOf = ({ auth }: AuthModel): number => settingsOf(auth.options.totp)?.window ?? 1;
