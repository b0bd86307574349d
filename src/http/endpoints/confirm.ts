import { Injectable } from '@nestjs/common';
import { Confirm } from '../../accounts/sign-in/confirm.js';
import { Factors } from '../../accounts/sign-in/factors.js';
import type { AuthModel } from '../../config/model.js';
import { CONFIRM_ERRORS, confirmedOperation } from '../openapi/accounts.js';
import { described, PASSWORD, type Properties, TEXT, withMessage } from '../openapi/schema.js';
import { type Endpoint, ofCollection } from './endpoint.js';

@Injectable()
export class ConfirmEndpoints {
  constructor(
    private readonly confirm: Confirm,
    private readonly factors: Factors,
  ) {}

  of(model: AuthModel): Endpoint[] {
    return [
      ofCollection(model)('confirm', 'POST /confirm', {
        yields: true,
        admitsRestricted: true,
        describe: () => {
          const factor = this.factors.offered(model);
          const proofs: Properties = { currentPassword: PASSWORD };
          for (const { field, type, hint } of this.confirm.proofsOf(model)) proofs[field] = described({ type }, hint);
          if (factor) proofs.code = described(TEXT, factor.codeHint);
          return {
            summary: 'Prove that it is you',
            description: 'Give one proof. For five minutes, this session then needs no `currentPassword`.',
            ...confirmedOperation(model, {}, {}, proofs),
            reply: withMessage(),
            errors: [...CONFIRM_ERRORS, ...(factor ? [factor.errors.missing, factor.errors.wrong] : [])],
          };
        },
        run: async ({ call, body }) => {
          await this.confirm.confirm(call, model, body);
          return { message: 'Confirmed.' };
        },
      }),
    ];
  }
}
