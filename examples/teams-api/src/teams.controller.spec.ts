import { Test } from '@nestjs/testing';
import { AuthService } from 'nest-collection-auth';
import { AuthTestingModule } from 'nest-collection-auth/testing';
import { DataSource } from 'typeorm';
import { TeamsController } from './teams.controller';

it("makes a team's founder its lead, in the team's transaction", async () => {
  const manager = { save: () => Promise.resolve({ id: 7 }) };
  const transaction = (work: (given: object) => unknown) => work(manager);
  const module = await Test.createTestingModule({
    imports: [AuthTestingModule.forUser()],
    controllers: [TeamsController],
    providers: [{ provide: DataSource, useValue: { transaction } }],
  }).compile();
  const create = jest.spyOn(module.get(AuthService), 'create').mockResolvedValue({ id: 1 });

  expect(await module.get(TeamsController).found('Red', 'ada@example.com', 'a long passphrase')).toEqual({ id: 7 });
  expect(create.mock.calls).toMatchObject([[{ data: { team: 7, role: 'lead' }, manager }]]);
});
