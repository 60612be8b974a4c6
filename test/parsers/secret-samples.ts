// Every secret here holds `Zq7`, or its hex. `«` and `»` enclose exactly what must be masked, where that is tested too.

const lines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => line.replaceAll("⏎", "\n").replaceAll("´", "`"));

const KEY_LINE = "MIIEvQIBADANBgkqhkiG9w0BAQEFAASCBKcwggSjAgEAAoIBAQCZq7Zq7Zq7Zq7a";
const HASH = "*5A71375A71375A71375A71375A71375A71375A71";

export const SECRET = /Zq7|5a7137/i;

export const SECRET_NAMES =
  `apiKey api_key APIKEY x_api_key access_token accessToken refreshToken token authToken passwd_hash
  passwordHash password_digest password2 new_password_confirm encrypted_password pwd userPwd user_pass dbPass pass pw pin
  client_secret clientSecret secret_key secretAccessKey aws_secret_access_key private_key privateKeyPem signing_key
  encryptionKey license_key totp_secret otp credentials passphrase pass_phrase recovery_code jwt token_value pasword
  passwrod smtp_password_enc cvv SMTPPass api_keys kennwort mot_de_passe masterPsswrd`.split(/\s+/);

export const PLAIN_NAMES =
  `token_count password_changed_at foreign_key secretary key_id api_key_id tokenType max_tokens passenger
  passport compass bypass boarding_pass shipping has_password is_secret public_key cache_key meta_key primaryKey profile_key
  secret_name password_expired password_lifetime author keyboard monkey tokenizer identifier spin pass_count
  tokens`.split(/\s+/);

/** Where a name can stand, as NAME. */
export const NAME_PLACES = lines(`
UPDATE t SET a = 1, NAME=«'Zq7'» WHERE id = 4
SELECT id FROM t WHERE «'Zq7'» = t.NAME AND a = 'b'
INSERT INTO t (a, ´NAME´) VALUES ('b', «'Zq7'») ON DUPLICATE KEY UPDATE NAME = «'Zq7'», a = 'b'
SELECT JSON_OBJECT('a', 'b', 'NAME', «'Zq7'», 'c', 1)
UPDATE t SET d = JSON_SET(d, '$.a.NAME', «'Zq7'», '$.b', 'c')
INSERT INTO t VALUES (1, 2, '{"a": "b", "NAME": "«Zq7»", "c": 1}')
`);

export const STATEMENTS = lines(String.raw`
SET @apiKey = «'Zq7'», @b = 2
SET @enc_key := «'Zq7'»
SELECT «'Zq7'» INTO @password
SELECT 'a' AS name, «'Zq7'» AS password
SELECT 1 FROM t WHERE SHA2(«'Zq7'», «256») = password_hash AND id = 4
SELECT 1 FROM t WHERE «'Zq7'» IN (password, other)
SELECT 1 FROM t WHERE BINARY token <> «'Zq7'» LIMIT 1
SELECT 1 FROM t WHERE token COLLATE utf8_bin NOT LIKE «'Zq7%'» LIMIT 1
SELECT 1 FROM t WHERE LOWER(TRIM(token)) = «'Zq7'» LIMIT 1
SELECT 1 FROM t WHERE STRCMP(password, «'Zq7'») = 0
SELECT 1 FROM t WHERE (password, a) = («'Zq7'», 'b')
SELECT 1 FROM t WHERE d->>'$.token' = «'Zq7'» AND a = 1
SELECT 1 FROM t WHERE «'Zq7'» = d->>'$.token'
SELECT 1 FROM t WHERE JSON_UNQUOTE(JSON_EXTRACT(d, '$."api-key"')) = «'Zq7'»
SELECT 1 FROM t WHERE «'Zq7'» = JSON_VALUE(d, '$.secret')
SELECT 1 FROM t WHERE COLUMN_GET(d, 'password' AS CHAR) = «'Zq7'»
SELECT CASE WHEN password = «'Zq7'» THEN 'yes' ELSE 'no' END FROM t
SELECT CASE password WHEN «'Zq7'» THEN «1» END FROM t
UPDATE t SET password = CASE WHEN a AND b THEN «'Zq7'» ELSE «'Zq7'» END, c = 'd'
UPDATE t SET d = JSON_INSERT(d, '$.apiKey', «'Zq7'»)
UPDATE t SET d = COLUMN_CREATE('a', 1, 'secret', «'Zq7'»), e = COLUMN_ADD(e, 'token', «'Zq7'»)
UPDATE t SET "password" = «'Zq7'»
UPDATE t SET pwd = NAME_CONST(«'p'», «'Zq7'»)
UPDATE settings SET value = «'Zq7'» WHERE name = 'smtp.password'
INSERT INTO options (option_name, option_value, a) VALUES ('stripe_api_key', «'Zq7'», 1), ('title', 'Shop', 1)
INSERT INTO settings VALUES ('smtp_password', «'Zq7'»), ('title', 'Shop')
INSERT INTO "t" ("a", "token") VALUES ('b', «'Zq7'»)
INSERT INTO t (token) SELECT «'Zq7'» UNION ALL SELECT «'Zq7'»
REPLACE t (a, token) VALUE (1, «'Zq7'»)
CREATE TABLE t (api_key VARCHAR(40) NOT NULL DEFAULT «'Zq7'», a INT DEFAULT 5)
BEGIN NOT ATOMIC DECLARE v_password TEXT DEFAULT «'Zq7'»; DO 1; END
CALL app.set_password(«'ann'», «'Zq7'»)
INSERT INTO t VALUES (1, 2, '{\"a\":{\"accessToken\":\"«Zq7»\"}}')
INSERT INTO t VALUES (1, 2, '{"body":"{\\"secret\\":\\"«Zq7»\\"}"}')
INSERT INTO t VALUES ('a:1:{s:8:"password";s:3:"«Zq7»";}')
INSERT INTO t VALUES ('<a><apiKey>«Zq7»</apiKey></a>')
INSERT INTO t VALUES ('db:\n  password: «Zq7 Zq7»\n  port: 1')
INSERT INTO t VALUES ('[client]\npassword = «Zq7»\nport = 1')
INSERT INTO t VALUES ('https://a.example/cb?a=1&access_token=«Zq7»&b=2')
INSERT INTO t VALUES ('X-Api-Key: «Zq7»')
INSERT INTO t VALUES ('Cookie: «sid=Zq7; a=b»')
INSERT INTO t VALUES ('Authorization: Basic «Zq7»')
INSERT INTO t VALUES ('Authorization: Bearer «Zq7»\nHost: a')
INSERT INTO t VALUES ('sent Bearer «abZq7.cdef-12» to a')
INSERT INTO t VALUES ('Basic «YW5uOnNlY3JldA==»')
INSERT INTO t VALUES ('«eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.Zq7»')
INSERT INTO t VALUES ('-----BEGIN PRIVATE KEY-----«⏎${KEY_LINE}⏎Zq7=⏎»-----END PRIVATE KEY-----', 'a')
INSERT INTO t VALUES ('-----BEGIN RSA PRIVATE KEY-----«\nProc-Type: 4,ENCRYPTED\n\n${KEY_LINE}\nZq7»
INSERT INTO t VALUES ('-----BEGIN OPENSSH PRIVATE KEY-----«Zq7»', 'a')
INSERT INTO t VALUES ('postgres://ann:«Zq7»@db:5432/a', 'redis://:«Zq7»@db', 'https://ann:«Zq7»@a.example/b@c')
INSERT INTO t VALUES ('amqp://ann:«123Zq7»@db/a', 'mysql://ann:«12/Zq7»@db/a')
INSERT INTO t VALUES ('ann:«Zq7»@tcp(db:3306)/a')
INSERT INTO t VALUES (CONCAT('mysql://ann:', «'Zq7'», «'@db'»))
INSERT INTO t VALUES ('«ghp_Zq7aaaaaaaaaaaaaaaaa»', '«xoxb-1-Zq7aaaaaaaaaaaaa»', '«sk_live_Zq7aaaaaaaaaaa»', '«AKIAZQ7AAAAAAAAAAAAA»')
INSERT INTO t VALUES ('«$2y$10$Zq7aaaaaaaaaaaaaaaaaaa»', '«$argon2id$v=19$m=1,t=2$Zq7aaaa»', '«pbkdf2_sha256$1$Zq7aaaaaaa»')
INSERT INTO mysql.user VALUES ('%', 'ann', '«${HASH}»', 'N')
SET GLOBAL wsrep_provider_options = 'socket.ssl_password=«Zq7»;gcache.size=1G'
SET GLOBAL hashicorp_key_management_token = «'Zq7'»
CALL mysql.rds_set_external_master('db', 3306, 'repl', «'Zq7'», 'bin.000001', 4, 0)
CALL mysql.rds_set_external_source_with_auto_position_for_channel('db', 3306, 'repl', «'Zq7'», 0, 0, 'a')
call ´mysql´.´rds_set_external_master_gtid´ ('db', 3306, 'repl', «"Zq7"», '0-1-2', 0)
CALL mysql.rds_group_replication_create_user(«'Zq7'»)
CALL mysql.az_replication_change_master('db', 'repl', «'Zq7'», 3306, 'bin.000001', 4, '')
CALL mysql.az_replication_change_master_with_gtid('db', 'repl', «'Zq7'», 3306, '')
CALL mysql.setupExternalSourceAutoPosition('db', 3306, 'repl', «'Zq7'», 1, 0, 0)
ALTER USER ann IDENTIFYED BY «'Zq7'»
ALTR USER ann INDENTIFIED BY «Zq7»
CRAETE USER ann IDENITFIED BY «'Zq7'»
CREATE USER ann IDENTIFIED BT «Zq7»
CREATE USER ann IDENTIFIEDBY «'Zq7'»
CREATE USER 'ann'@'%' BY «'Zq7'»
CREATE USER 'ann'@'%' «'Zq7'»
CREATE USER ann IDFD «'Zq7'» REQUIRE SSL
CREATE USER ann WITH PASSWORD «'Zq7'»
CREATE USER ann IDENTIFIED WITH «'Zq7'»
CREATE USER ann IDENTIFIED WITH mysql_native_password «'Zq7'»
CREATE USER ann IDENTIFIED VIA ed25519 USNIG «'Zq7'»
CREATE USER ann IDENTIFIED BY = «'Zq7'»
CREATE USER ann IDENTIFIED BY («'Zq7'»)
CREATE USER ann IDENTIFIED BY «‘Zq7» «Zq7’»
CREATE USER 'ann@'%' IDENTIFIED BY 'Zq7 Zq7'
CREATE USER ann@%' IDENTIFIED BY '!Zq7'
GRANT ALL ON a.* TO ann IDENT BY «'Zq7'» WITH GRANT OPTION
SET PASWORD FOR ann = «'Zq7'»
SET PASSWORD FOR ann = PASWORD(«'Zq7'»)
CHANGE MASTER TO MASTER_PASSWROD=«'Zq7'», MASTER_PORT=1
CHANGE MASTER TO MASTER_USER='repl, MASTER_PASSWORD='Zq7', MASTER_PORT=1
SELECT AES_ENCRPYT(a, «'Zq7'»)
UPDATE t SET password = «‘Zq7’» WHERE id = 1
INSERT INTO t (a, password) VALEUS ('b', «'Zq7'»)
INSERT INTO t (a, b, password) VALUES («'b'», «'Zq7'»)
INSERT INTO t (a, password) VALUES («'b'», «'c'», «'Zq7'»)
INSERT INTO t (a, password VALUES ('b', «'Zq7'»)
INSERT INTO t (a, password) VALUES «'b'», «'Zq7'»
INSERT INTO t ('a', 'password') VALUES ('b', «'Zq7'»)
INSERT INTO t (a, password) VALUES ('O'«Brien', 'Zq7')»
INSERT INTO t PARTITION (p0) (a, token) VALUES ('b', «'Zq7'»), ('c', «'Zq7»
INSERT INTO api_keys (id, ´key´) VALUES (1, «'Zq7'»)
INSERT INTO password (id, hash) VALUES (1, «'Zq7'»)
SELECT 1 FROM t WHERE (a, token) IN (('b', «'Zq7'»), ('c', «'Zq7'»))
SELECT JSON_OBJECT('API Key', «'Zq7'», 'a', 'b')
INSERT INTO t VALUES ('{"name": "DB_PASSWORD", "value": "«Zq7»"}', '{⏎"secret":⏎"«Zq7»"}', 1)
INSERT INTO t VALUES ('{"url":"https:\\/\\/ann:«Zq7»@a.example\\/b"}', 'Bearer «Zq7»', 1)
INSERT INTO t VALUES ('https://«Zq7aaaaaaaaaaaaaaaaaaaa»@a.example/b', 'https://a.example/b?sv=1&sig=«Zq7aaaaaaaaaaaaaaa»&c=1')
CALL mysql.rds_set_external_master(«'db'», «'repl'», «'Zq7'», «'bin.000001'», «4», «0»)
CALL mysql.rds_set_external_master('db', 3306, 'repl' «'Zq7'», «'bin.000001'», «4», «0»)
CALL mysql.az_replication_change_master(«'repl'», «'Zq7'», «3306», «'bin.000001'», «4», «''»)
CREATE USER ann IDENTIFIED «Zq7»
CHANGE MASTER TO MASTER_PASSWORD=«Zq7», MASTER_PORT=1
CHANGE MASTER TO MASTER_PASSWORD:«'Zq7'», MASTER_PORT=1
mariadb -uann -p«Zq7» shop
mysqldump --user=ann --password=«Zq7» shop
sudo mysql -u root -p«'Zq7 Zq7'»
export MYSQL_PWD=«Zq7»
SHOW TABLES⏎mysql -uann -p«Zq7»
`);

export const PLAIN_STATEMENTS = lines(String.raw`
SELECT LENGTH(password) > 8, COUNT(token) = 1 FROM t WHERE a = 'b'
SELECT 1 FROM t WHERE column_name IN ('password', 'token', 'email') AND kind = 'secret' AND a = 'b'
SELECT JSON_OBJECT('type', 'password', 'label', 'Name'), JSON_REMOVE(d, '$.token', '$.a')
SELECT 1 FROM t a JOIN u b ON a.token=b.token WHERE a.id = 4
SELECT token.id FROM token WHERE token.id = 4
SELECT a -price, mysql -pages FROM t WHERE b = 1
UPDATE t SET password = ? WHERE id = 4
UPDATE t SET token = NULL, a = 'b'
PREPARE s FROM 'UPDATE t SET token=? WHERE id=4'
INSERT INTO results VALUES ('pass', 55)
INSERT INTO api_token (id, name) VALUES (1, 'a')
INSERT INTO log (who, action, ip) VALUES (1, 'reset_password', '192.0.2.1')
INSERT INTO t VALUES ('the bearer of this letter', 'Basic membership', 'a broken token ring', 'Forgot your password? Ask')
INSERT INTO t VALUES ('{"token_count": 5, "password": null, "secret": false}')
INSERT INTO t VALUES ('http://a.example:8080/b?c=d@e', 'mailto:a@b', 'http://[::1]:80/a', 'costs $5$ or so')
INSERT INTO t VALUES ('-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----')
CREATE TABLE t (token VARCHAR(40) DEFAULT '', password CHAR(60) COMMENT 'hashed', KEY token (token(10)))
CREATE USER IF NOT EXISTS 'a'@'%', 'b' REQUIRE SUBJECT '/CN=a' AND ISSUER '/CN=b' WITH MAX_USER_CONNECTIONS 5
CREATE USER a IDENTIFIED WITH 'auth_socket'
CREATE USER a IDENTIFIED BY RANDOM PASSWORD
CREATE USER a IDENTIFIED BY PASSWORD *****
GRANT 'r' TO 'a'@'h', 'b' WITH ADMIN OPTION
ALTER TABLE t ENCRYPTED=YES ENCRYPTION_KEY_ID=2
SET GLOBAL innodb_default_encryption_key_id = 2, aws_key_management_rotate_key = 1, innodb_encryption_rotate_key_age = 1
SET GLOBAL simple_password_check_minimal_length = 8, old_passwords = 1, max_password_errors = 5, secure_auth = 0
SET GLOBAL default_password_lifetime = 90, disconnect_on_expired_password = 1, strict_password_validation = 0
SET GLOBAL wsrep_cluster_address = 'gcomm://a:4567,b:4567', key_buffer_size = 1
CHANGE MASTER TO MASTER_SSL_KEY = '/etc/a.pem', MASTER_PORT = 1
CALL mysql.rds_set_configuration('binlog retention hours', 24)
CALL sky.change_external_primary('db', 3306, 'bin.000001', 4, false)
`);

export const MESSAGES = lines(`
[Entrypoint]: GENERATED ROOT PASSWORD: «Zq7´1*(x' "y Zq7»
[Entrypoint] GENERATED ROOT PASSWORD: «no way in Zq7»
A temporary password is generated for root@localhost: «Zq7;(a»
# The random password set for the root user at Mon Mar  3 10:00:00 2025 (local time): «Zq7»
[i] MySQL root Password: «Zq7»
Your password is: «Zq7»
GENERATED ROOT PASSWORD:⏎«Zq7»
Your MariaDB root password has been set to «Zq7aaa»
New password for user root: «Zq7»
=> Creating MariaDB admin user with «Zq7aaa» password
WSREP: Prepared SST request: mysqldump|root:«Zq7»@192.0.2.1:3306
WSREP: Running: 'wsrep_sst_mysqldump --user 'root' --password '«Zq7»' --host 'db' --address 'sst:«Zq7»@db:4444/a''
WSREP_SST: [INFO] Evaluating openssl enc -aes-256-cbc -k «Zq7» | socat -u stdio
Slave SQL: Error 'Duplicate entry '«Zq7»' for key 'k'' on query. Default database: 'a'. Query: 'INSERT INTO t VALUES ('«Zq7»', 'b', 1)', Error_code: 1062
ERROR 1062 (23000) at line 3: Words of a later release '«Zq7»' and 'k'
a,QUERY,shop,'INSERT INTO t (a,\\ntoken) VALUES (\\'b, c\\',\\'Zq7\\'),(\\'d\\',\\'Zq7 Zq7
a,QUERY,shop,'CALL mysql.rds_set_external_master(\\'db\\',3306,\\'repl\\',\\'Zq7\\',\\'bin.000001\\',4,0)',x
Setting Bitnami application password to '«Zq7»'
The default username and password is '«user' and 'Zq7»'.
+ MARIADB_ROOT_PASSWORD=«Zq7»
+ export 'MYSQL_PWD=«Zq7 Zq7»'
+ MYSQL_PWD=«Zq7» mariadb -uroot
+ mariadb -h db -uroot '-p«Zq7 Zq7»' -e 'select 1'
+ mysqladmin -u root password «'Zq7'»
+ mariabackup --backup --user=sst --password=«Zq7» --target-dir=/a
+ xtrabackup --password «Zq7» --encrypt-key=«Zq7» --backup
+ curl -s -u ann:«Zq7» https://a.example
+ curl -H 'Authorization: Bearer «Zq7»' https://a.example
unknown variable 'loose-password=Zq7'
WSREP: Running: 'wsrep_sst_mariabackup --role 'donor' --auth '«sst:Zq7»' --datadir '/a/''
WSREP_SST: [INFO] Evaluating mariabackup '--wsrep-sst-auth=«sst:Zq7»' --wsrep_sst_auth=«sst:Zq7» (20250301 10:00:01.100)
wsrep_sst_auth = «sst:Zq7»
WSREP_SST_OPT_PSWD=«Zq7»
cannot reach mysql://ann:«Zq7»@db:3306/a as ann@example.org
Slave SQL: Could not execute Write_rows_v1 event on table a.t; Duplicate entry '«Zq7»' for key 'k', Error_code: 1062; handler error HA_ERR_FOUND_DUPP_KEY; the event's master log b.000001, end_log_pos 9, Gtid 0-1-2, Internal MariaDB error code: 1062
Slave: Duplicate entry '«it's⏎Zq7' for key 'Zq7»' for key 'k' Error_code: 1062
Slave SQL: Error 'Duplicate entry '«Zq7»' for key 'k'' on query. Default database: 'a'. Query: 'INSERT INTO t (token) VALUES («'Zq7'»)', Gtid 0-1-2, Internal MariaDB error code: 1062
Replica SQL for channel '': Worker 1 failed executing transaction 'a:1'; Could not execute Write_rows event on table a.t; Duplicate entry '«Zq7»' for key 't.k', Error_code: 1062; handler error HA_ERR_FOUND_DUPP_KEY, Error_code: MY-001062
Slave: Duplicata du champ '«Zq7»' pour la clef 'k' Error_code: 1062
Slave: '«Zq7»' は索引 'k' で重複しています。 Error_code: 1062
Slave: Words of a later release '«Zq7»' and 'k' Error_code: 1062
Event Scheduler: [ann@%][a.e] Doppelter Eintrag '«Zq7»' für Schlüssel 'k'
Event Scheduler: [ann@%][a.e] Truncated incorrect DOUBLE value: '«Zq7»'
Event Scheduler: [ann@%][a.e] Incorrect integer value: '«Zq7»' for column ´a´.´t´.´b´ at row 1
WSREP: Ignoring error 'Duplicate entry '«Zq7»
You have an error in your SQL syntax; check the manual for the right syntax to use near '«'Zq7'»' at line 1
Slave: Erreur de syntaxe près de '«'Zq7'»' à la ligne 1 Error_code: 1064
Variable 'wsrep_sst_auth' can't be set to the value of '«Zq7»'
InnoDB: dump⏎ 0: len 3; hex «5a7137»; asc «Zq7»;;⏎ 1: SQL NULL;⏎ 2: len 30; hex «5a7137»; asc «;; Zq7»; (total 50 bytes);⏎*** WE ROLL BACK
0: len 3; hex «5a7137»; asc «Zq7»;; 1: len 3; hex «5a7137»; asc «Zq7»;;
3: len 3; hex «5a7137»
asc «Zq7»;;
InnoDB: Record in index ´k´ was not found on update: TUPLE (info_bits=0, 1 fields): {«[3]Zq7(0x5A7137)»} at: COMPACT RECORD(info_bits=0, 1 fields): {«[3]Zq7(0x5A7137)»}
«${KEY_LINE}»
INSERT INTO t (a, token) VALUES ('b', «'Zq7'»);
CALL mysql.rds_set_external_master('db', 3306, 'repl', «'Zq7'», 'bin.000001', 4, 0);
ALTER USER ann IDFD «'Zq7'»;
`);

export const PLAIN_MESSAGES = lines(`
WSREP: (aa11, 'tcp://0.0.0.0:4567') connection to peer bb22 with addr tcp://192.0.2.2:4567 timed out⏎as ann@example.org
WSREP: declaring bb22 at ssl://[2001:db8::1]:4567 stable
WSREP: gcomm: connecting to group 'a', peer 'b:4567,c:' at gcomm://b:4567,c:4567?pc.wait_prim=no
WSREP: IST receiver addr using tcp://db1:4568
see mysql://db:3306 for more, or write to ann@example.org
no answer from http://db:port in time⏎and another line
Access denied for user 'token'@'h' (using password: NO)
Accesso non consentito per l'utente: 'a'@'h' (Password: SI)
Accès refusé pour l'utilisateur: 'a'@'h' (mot de passe: OUI)
root@localhost is created with an empty password ! Please consider switching off the --initialize-insecure option.
Using a password on the command line interface can be insecure.
Plugin mysql_native_password reported: ''mysql_native_password' is deprecated'
Failed to load private key: /etc/a.pem
Enter password: ERROR 1045 (28000): Access denied for user 'a'@'h' (using password: NO)
WSREP: Prepared SST request: rsync|192.0.2.1:4444/rsync_sst
Event Scheduler: [ann@%][a.e] Data too long for column 'b' at row 1
Cannot read the token: permission was denied
+ MARIADB_ALLOW_EMPTY_ROOT_PASSWORD=1 MARIADB_RANDOM_ROOT_PASSWORD=yes MARIADB_PASSWORD_FILE=/run/secrets/a
+ mkdir -p /var/lib/mysql && mariadb -uroot -p shop -P3306
mariadbd --file-key-management-filename=/etc/a.enc --file-key-management-filekey=FILE:/etc/b --ssl-key=/etc/c.pem
InnoDB: Encryption key is not found for './a/t.ibd', key_id=2 key_version=1
AWS KMS plugin: generated encrypted datakey for key id=1, version=2
Slave SQL: Error 'Operation CREATE USER failed for 'a'@'%'' on query. Default database: ''. Query: 'CREATE USER 'a'@'%'', Gtid 0-1-2, Internal MariaDB error code: 1396
Slave: Table 'a.t' doesn't exist Error_code: 1146
Unknown column 'password' in 'field list'
InnoDB: lock⏎ 0: len 8; hex 73757072656d756d; asc supremum;;
`);
