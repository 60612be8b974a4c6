import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { auditQuery } from "../support/lines.js";
import { inAudit, inError, inGeneral, parse } from "../support/parse.js";

const CASES = [
  ["CREATE USER a@'%' IDENTIFIED BY 'hunter2'", "CREATE USER a@'%' IDENTIFIED BY *****"],
  [
    "grant all on *.* to a identified by \"hunter2\", b identified by'hunter2' with grant option",
    "grant all on *.* to a identified by *****, b identified by***** with grant option",
  ],
  ["CREATE USER a IDENTIFIED BY PASSWORD '*hunter2'", "CREATE USER a IDENTIFIED BY PASSWORD *****"],
  ["CREATE USER a IDENTIFIED WITH 'ed25519' AS 'hunter2'", "CREATE USER a IDENTIFIED WITH 'ed25519' AS *****"],
  [
    "ALTER USER a IDENTIFIED WITH p BY 'hunter2' REPLACE 'hunter2'",
    "ALTER USER a IDENTIFIED WITH p BY ***** REPLACE *****",
  ],
  [
    "ALTER USER a IDENTIFIED VIA unix_socket OR p USING PASSWORD('hunter2') OR q USING 'hunter2'",
    "ALTER USER a IDENTIFIED VIA unix_socket OR p USING PASSWORD(*****) OR q USING *****",
  ],
  ["CREATE USER a IDENTIFIED /* why */ BY -- so\n 'hunter2'", "CREATE USER a IDENTIFIED /* why */ BY -- so\n *****"],
  [
    "/*!50700 CREATE USER a IDENTIFIED */ /*M!100100 BY 'hunter2' */",
    "/*!50700 CREATE USER a IDENTIFIED */ /*M!100100 BY ***** */",
  ],
  ["CREATE USER a IDENTIFIED BY hunter2!x", "CREATE USER a IDENTIFIED BY *****"],
  ["CREATE USER a IDENTIFIED BY 'it''s \\' hunter2'", "CREATE USER a IDENTIFIED BY *****"],
  ["CREATE USER a IDENTIFIED BY 'it's hunter2'", "CREATE USER a IDENTIFIED BY *****"],
  ["CREATE USER a IDENTIFIED BY 'x\\', b IDENTIFIED BY 'hunter2'", "CREATE USER a IDENTIFIED BY *****"],
  ["CREATE USER a IDENTIFIED BY _utf8 'hunter2' 'hunter2'", "CREATE USER a IDENTIFIED BY ***** ***** *****"],
  ["SET PASSWORD = 'hunter2'", "SET PASSWORD = *****"],
  ["SET PASSWORD FOR 'a'@'h' = PASSWORD('hunter2')", "SET PASSWORD FOR 'a'@'h' = PASSWORD(*****)"],
  ["SET PASSWORD FOR a@h = 'hunter2'", "SET PASSWORD FOR a@h = *****"],
  ["SET @a = 1, PASSWORD FOR a@h = 'hunter2'", "SET @a = 1, PASSWORD FOR a@h = *****"],
  ["SET PASSWORD FOR a 'hunter2'", "SET PASSWORD FOR a *****"],
  ["SELECT OLD_PASSWORD ( 'hunter2' ), 'kept'", "SELECT OLD_PASSWORD ( ***** ), 'kept'"],
  [
    "CHANGE MASTER TO MASTER_USER='r', MASTER_PASSWORD='hunter2', MASTER_PORT=1",
    "CHANGE MASTER TO MASTER_USER='r', MASTER_PASSWORD=*****, MASTER_PORT=1",
  ],
  [
    "CREATE SERVER s FOREIGN DATA WRAPPER mysql OPTIONS (USER 'u', PASSWORD 'hunter2', PORT 1)",
    "CREATE SERVER s FOREIGN DATA WRAPPER mysql OPTIONS (USER 'u', PASSWORD *****, PORT 1)",
  ],
  [
    "CREATE TABLE t (i INT) CONNECTION='mysql://u:p@hunter2@h:3306/d/t'",
    "CREATE TABLE t (i INT) CONNECTION='mysql://u:*****@h:3306/d/t'",
  ],
  ["CREATE TABLE t CONNECTION='DSN=x;UID=u;PWD=hunter2;A=b'", "CREATE TABLE t CONNECTION='DSN=x;UID=u;PWD=*****;A=b'"],
  ["CREATE TABLE t OPTION_LIST='user=u,password=hunter2'", "CREATE TABLE t OPTION_LIST='user=u,password=*****'"],
  ['CREATE TABLE t COMMENT=\'host "h", password "hunter2"\'', "CREATE TABLE t COMMENT='host \"h\", password *****'"],
  ["SET GLOBAL wsrep_sst_auth='u:hunter2'", "SET GLOBAL wsrep_sst_auth=*****"],
  [
    "SELECT AES_ENCRYPT(CONCAT('hunter2', col), UNHEX(SHA2('hunter2', 512))), 7",
    "SELECT AES_ENCRYPT(CONCAT(*****, col), UNHEX(SHA2(*****, *****))), 7",
  ],
  [
    "SELECT aes_decrypt(c, 0xdeadbeef), des_encrypt(4111, x'ab'), `encode`('hunter2', 'hunter2')",
    "SELECT aes_decrypt(c, *****), des_encrypt(*****, x*****), `encode`(*****, *****)",
  ],
  ["SELECT DECODE/**/(c, 'hunter2')", "SELECT DECODE/**/(c, *****)"],
  ["PREPARE s FROM 'CREATE USER a IDENTIFIED BY ''hunter2'''", "PREPARE s FROM 'CREATE USER a IDENTIFIED BY *****'"],
  ["EXECUTE IMMEDIATE 'SET PASSWORD = PASSWORD(\\'hunter2\\')'", "EXECUTE IMMEDIATE 'SET PASSWORD = PASSWORD(*****)'"],
  [
    "EXECUTE IMMEDIATE 'SELECT AES_ENCRYPT(?, ?)' USING 'hunter2', 'hunter2'",
    "EXECUTE IMMEDIATE 'SELECT AES_ENCRYPT(?, ?)' USING *****, *****",
  ],
  [
    "SET @q = CONCAT('CREATE USER a IDENTIFIED BY ', QUOTE('hunter2'))",
    "SET @q = CONCAT('CREATE USER a IDENTIFIED BY ', QUOTE(*****))",
  ],
  [
    "SET @q = CONCAT('ALTER USER a IDENTIFIED BY ''', @x, 'hunter2', '''')",
    "SET @q = CONCAT('ALTER USER a IDENTIFIED BY *****', @x, *****, *****)",
  ],
  [
    "SET @@global.wsrep_sst_auth='u:hunter2', vault_token='hunter2'",
    "SET @@global.wsrep_sst_auth=*****, vault_token=*****",
  ],
  [
    "CREATE TABLE t CONNECTION='mysql://u@a:my \"hunter2@h:3306/d/t'",
    "CREATE TABLE t CONNECTION='mysql://u@a:*****@h:3306/d/t'",
  ],
  [
    "CREATE TABLE t CONNECTION='jdbc:oracle:thin:u/hunter2@h'",
    "CREATE TABLE t CONNECTION='jdbc:oracle:thin:u/*****@h'",
  ],
  ["CREATE TABLE t CONNECTION='UID=u; PWD = hunter2;'", "CREATE TABLE t CONNECTION='UID=u; PWD = *****;'"],
  ["CREATE TABLE t CONNECTION='a?password=b&hunter2&c=d'", "CREATE TABLE t CONNECTION='a?password=*****&c=d'"],
  ["BEGIN NOT ATOMIC EXECUTE s USING 'hunter2'; DO 1; END", "BEGIN NOT ATOMIC EXECUTE s USING *****; DO 1; END"],
  [
    "INSERT INTO mysql.servers VALUES ('s','h','d','u','hunter2',1)",
    "INSERT INTO mysql.servers VALUES ('s','h','d','u',*****,1)",
  ],
  [
    "INSERT INTO u (name, password) SELECT a, 'hunter2' FROM t",
    "INSERT INTO u (name, password) SELECT a, ***** FROM t",
  ],
  ["SELECT 1 FROM u WHERE password IN ('hunter2') LIMIT 1", "SELECT 1 FROM u WHERE password IN (*****) LIMIT 1"],
  ["PREPARE s FROM 'ALTER USER a IDENTIFIED ' 'BY ''hunter2'''", "PREPARE s FROM 'ALTER USER a IDENTIFIED ' *****"],
  ["EXECUTE s USING 'hunter2', @a", "EXECUTE s USING *****, @a"],
  ["SET @key = 'hunter2', @db_password := 'hunter2'", "SET @key = *****, @db_password := *****"],
  ["SELECT 1 /* was: IDENTIFIED BY 'hunter2' */", "SELECT 1 /* was: IDENTIFIED BY ***** */"],
  ["UPDATE u SET password = MD5('hunter2') WHERE id = 1", "UPDATE u SET password = MD5(*****) WHERE id = 1"],
  [
    "INSERT INTO u (name, `password`) VALUES ('a', 'hunter2'), ('b', 'hunter2')",
    "INSERT INTO u (name, `password`) VALUES ('a', *****), ('b', *****)",
  ],
  [
    "UPDATE g SET priv = JSON_SET(priv, '$.authentication_string', 'hunter2')",
    "UPDATE g SET priv = JSON_SET(priv, '$.authentication_string', *****)",
  ],
];

describe.each(CASES)("%s", (sql, redacted) => {
  test("is redacted in all three logs", () => {
    expect(inGeneral(sql).text).toBe(redacted);
    expect(inAudit(sql).text).toBe(redacted);
    expect(
      JSON.stringify([inGeneral(sql), inError(`Slave SQL: Error 'can't' on query. Query: '${sql}'`)]),
    ).not.toContain("hunter");
  });

  test("leaks nothing wherever it is cut", () => {
    const line = auditQuery(0, 1, 1, sql);
    for (let length = 1; length < sql.length; length++)
      expect(JSON.stringify(inAudit(sql.slice(0, length)))).not.toContain("hunt");
    for (let length = 1; length < line.length; length++)
      expect(JSON.stringify(parse("audit", line.slice(0, length)))).not.toContain("hunt");
  });
});

test.each([
  "SELECT password FROM users WHERE name = 'a'",
  "SELECT 'see https://example.org:8080/a@b', secretary, identified FROM t",
  "ALTER USER a PASSWORD EXPIRE INTERVAL 90 DAY",
  "CREATE USER a IDENTIFIED VIA unix_socket",
  "CREATE USER a IDENTIFIED BY *****",
  "CREATE TABLE u (password VARCHAR(40), foreign_key INT DEFAULT 5)",
])("leaves alone: %s", (sql) => {
  expect(inGeneral(sql)).toMatchObject({ text: sql, flags: 0 });
});

test("leaves a refusal's message alone", () => {
  const message = "Access denied for user 'password'@'h' (using password: YES)";
  expect(inError(message).text).toBe(message);
});

test("a secret far into a long statement, and a long one", () => {
  expect(inGeneral(`SELECT ${"a, ".repeat(5000)}AES_ENCRYPT(a, 'hunter2')`).text).not.toContain("hunter");
  expect(inGeneral(`SET PASSWORD = '${"hunter2".repeat(500_000)}'`).text).toBe("SET PASSWORD = *****");
});

test("any password, quoted as a driver would, is masked whole", () => {
  const quote = (text) => `'${text.replace(/['\\]/g, "\\$&")}'`;
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(..."ab'\"\\`/*-# ;,()@é") }), (password) => {
      const sql = `CREATE USER a IDENTIFIED BY ${quote(password)} REQUIRE SSL`;
      expect(inAudit(sql).text).toBe("CREATE USER a IDENTIFIED BY ***** REQUIRE SSL");
      expect(inAudit(`PREPARE s FROM ${quote(sql)}`).text).toBe(
        "PREPARE s FROM 'CREATE USER a IDENTIFIED BY ***** REQUIRE SSL'",
      );
    }),
    { seed: 1, numRuns: 500 },
  );
});

describe("masking all literals", () => {
  test.each([
    [
      "UPDATE t2 SET a = 'Ada', b = -1.5e3 /* for Ada */ WHERE c = \"x\"",
      "UPDATE t2 SET a = ?, b = -? /*?*/ WHERE c = ?",
    ],
    ["GRANT ALL ON d.* TO 'a'@'%' IDENTIFIED BY 'hunter2'", "GRANT ALL ON d.* TO 'a'@'%' IDENTIFIED BY *****"],
    ["SET @name = 'Ada'", "SET @name = ?"],
    ["SET autocommit = 0; SELECT 5", "SET autocommit = 0; SELECT ?"],
    ["UNINSTALL SONAME 'server_audit'", "UNINSTALL SONAME 'server_audit'"],
  ])("%s", (sql, masked) => {
    expect(inGeneral(sql, { maskLiterals: true }).text).toBe(masked);
  });

  test.each([
    "Duplicate entry 'O'Ada' for key 'name'",
    "InnoDB: \nMariaDB thread id 9, query id 3 app Updating\nUPDATE t SET a = 'Ada', b = 4111",
    "InnoDB: lock\n 3: len 3; hex 4111; asc Ada;;",
  ])("in the error log: %j", (message) => {
    expect(inError(message, { maskLiterals: true }).text).not.toMatch(/Ada|4111/);
  });
});
