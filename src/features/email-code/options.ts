import { GENERATORS, settingsOf } from '../../config/auth.js';
import * as check from '../../config/check.js';
import type { AuthModel } from '../../config/model.js';
import type { OptionCheck } from '../../config/option-check.js';
import type { EmailCodeConfig } from '../../config/types/auth.js';
import { ConfigError } from '../../errors.js';

export const EMAIL_CODE_OPTIONS: OptionCheck = {
  auth: {
    emailCode: check.flagOr({
      signUp: check.flag,
      ...GENERATORS,
    }),
  },
  check(owner, { auth }) {
    if (typeof auth === 'object' && auth.emailCode && !auth.verify)
      throw new ConfigError(
        `${owner}: "auth.emailCode" needs "verify", or anyone could hold another's address. Add it.`,
      );
  },
};

export const hasEmailCode = ({ auth }: AuthModel): boolean => Boolean(auth.options.emailCode);

export const emailCodeOf = ({ auth }: AuthModel): EmailCodeConfig => settingsOf(auth.options.emailCode) ?? {};
