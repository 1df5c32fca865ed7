-- The site of database-1.sql in format 1 on PostgreSQL, from pg_dump --inserts.
SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA ampwise;
CREATE FUNCTION ampwise.begin_write(of_site integer, own_claim bigint, number bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    UPDATE sites SET commits = number
    WHERE id = of_site AND claim = own_claim AND commits = number - 1
        AND (owner IS NULL OR EXISTS (SELECT FROM processes WHERE id = owner));
    IF FOUND THEN RETURN; END IF;
    IF EXISTS (SELECT FROM sites WHERE id = of_site AND claim = own_claim AND commits >= number)
    THEN RAISE 'this was written before' USING ERRCODE = 'AW002'; END IF;
    RAISE 'another process has taken the site' USING ERRCODE = 'AW001';
END $$;
CREATE FUNCTION ampwise.delete_rows() RETURNS trigger
    LANGUAGE plpgsql
    SET search_path TO 'ampwise'
    AS $$ BEGIN DELETE FROM all_documents WHERE site = OLD.id; DELETE FROM all_models WHERE site = OLD.id; DELETE FROM all_sessions WHERE site = OLD.id; DELETE FROM all_load WHERE site = OLD.id; DELETE FROM all_decisions WHERE site = OLD.id; DELETE FROM all_prices WHERE site = OLD.id; DELETE FROM all_alerts WHERE site = OLD.id;  RETURN NULL; END $$;
CREATE SEQUENCE ampwise.row_ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE ampwise.all_alerts (
    kind text NOT NULL,
    subject text NOT NULL,
    message text NOT NULL,
    since double precision NOT NULL,
    until double precision NOT NULL,
    rowid bigint DEFAULT nextval('ampwise.row_ids'::regclass) NOT NULL,
    site integer DEFAULT (current_setting('ampwise.site'::text))::integer NOT NULL
);
CREATE VIEW ampwise.alerts AS
 SELECT all_alerts.kind,
    all_alerts.subject,
    all_alerts.message,
    all_alerts.since,
    all_alerts.until,
    all_alerts.rowid,
    all_alerts.site
   FROM ampwise.all_alerts
  WHERE (all_alerts.site = (current_setting('ampwise.site'::text))::integer);
CREATE TABLE ampwise.all_decisions (
    id bigint DEFAULT nextval('ampwise.row_ids'::regclass) NOT NULL,
    "time" double precision NOT NULL,
    digest bytea NOT NULL,
    status text NOT NULL,
    shadow integer NOT NULL,
    pilots text NOT NULL,
    site integer DEFAULT (current_setting('ampwise.site'::text))::integer NOT NULL
);
CREATE TABLE ampwise.all_documents (
    name text NOT NULL,
    body text NOT NULL,
    site integer DEFAULT (current_setting('ampwise.site'::text))::integer NOT NULL
);
CREATE TABLE ampwise.all_load (
    start double precision NOT NULL,
    seconds double precision NOT NULL,
    charging_kwh double precision NOT NULL,
    other_kwh double precision NOT NULL,
    solar_kwh double precision NOT NULL,
    metered integer NOT NULL,
    site integer DEFAULT (current_setting('ampwise.site'::text))::integer NOT NULL
);
CREATE TABLE ampwise.all_models (
    name text NOT NULL,
    last_session bigint NOT NULL,
    imported bigint NOT NULL,
    body bytea,
    site integer DEFAULT (current_setting('ampwise.site'::text))::integer NOT NULL
);
CREATE TABLE ampwise.all_prices (
    start double precision NOT NULL,
    price_per_kwh double precision NOT NULL,
    site integer DEFAULT (current_setting('ampwise.site'::text))::integer NOT NULL
);
CREATE TABLE ampwise.all_sessions (
    id bigint DEFAULT nextval('ampwise.row_ids'::regclass) NOT NULL,
    session_id text NOT NULL,
    station_id text NOT NULL,
    driver_id text,
    arrival double precision NOT NULL,
    departure double precision NOT NULL,
    energy_kwh double precision NOT NULL,
    stated_departure double precision,
    stated_energy_kwh double precision,
    phases integer,
    max_kw double precision,
    short_kwh double precision NOT NULL,
    need_met integer NOT NULL,
    source text NOT NULL,
    site integer DEFAULT (current_setting('ampwise.site'::text))::integer NOT NULL,
    CONSTRAINT all_sessions_source_check CHECK ((source = ANY (ARRAY['imported'::text, 'reported'::text, 'vanished'::text])))
);
CREATE VIEW ampwise.decisions AS
 SELECT all_decisions.id,
    all_decisions."time",
    all_decisions.digest,
    all_decisions.status,
    all_decisions.shadow,
    all_decisions.pilots,
    all_decisions.site
   FROM ampwise.all_decisions
  WHERE (all_decisions.site = (current_setting('ampwise.site'::text))::integer);
CREATE VIEW ampwise.documents AS
 SELECT all_documents.name,
    all_documents.body,
    all_documents.site
   FROM ampwise.all_documents
  WHERE (all_documents.site = (current_setting('ampwise.site'::text))::integer);
CREATE TABLE ampwise.format (
    version integer NOT NULL
);
CREATE VIEW ampwise.load AS
 SELECT all_load.start,
    all_load.seconds,
    all_load.charging_kwh,
    all_load.other_kwh,
    all_load.solar_kwh,
    all_load.metered,
    all_load.site
   FROM ampwise.all_load
  WHERE (all_load.site = (current_setting('ampwise.site'::text))::integer);
CREATE VIEW ampwise.models AS
 SELECT all_models.name,
    all_models.last_session,
    all_models.imported,
    all_models.body,
    all_models.site
   FROM ampwise.all_models
  WHERE (all_models.site = (current_setting('ampwise.site'::text))::integer);
CREATE VIEW ampwise.prices AS
 SELECT all_prices.start,
    all_prices.price_per_kwh,
    all_prices.site
   FROM ampwise.all_prices
  WHERE (all_prices.site = (current_setting('ampwise.site'::text))::integer);
CREATE TABLE ampwise.processes (
    id text NOT NULL,
    url text NOT NULL,
    secret text NOT NULL,
    certificate text,
    offers json NOT NULL,
    offers_version integer NOT NULL,
    renewed timestamp with time zone NOT NULL,
    steady_from timestamp with time zone NOT NULL
);
CREATE VIEW ampwise.sessions AS
 SELECT all_sessions.id,
    all_sessions.session_id,
    all_sessions.station_id,
    all_sessions.driver_id,
    all_sessions.arrival,
    all_sessions.departure,
    all_sessions.energy_kwh,
    all_sessions.stated_departure,
    all_sessions.stated_energy_kwh,
    all_sessions.phases,
    all_sessions.max_kw,
    all_sessions.short_kwh,
    all_sessions.need_met,
    all_sessions.source,
    all_sessions.site
   FROM ampwise.all_sessions
  WHERE (all_sessions.site = (current_setting('ampwise.site'::text))::integer);
CREATE TABLE ampwise.sites (
    id integer NOT NULL,
    name text NOT NULL,
    owner text,
    claim bigint DEFAULT 0 NOT NULL,
    commits bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='50');
ALTER TABLE ampwise.sites ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME ampwise.sites_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO ampwise.all_alerts VALUES ('charger', '(offline)', 'Not connected: D. What they may draw is reserved.', 1569942000, 1569942000, 1, 1);
INSERT INTO ampwise.all_decisions VALUES (1, 1569942000, '\x71857576257465c7', 'planned', 0, '{}', 1);
INSERT INTO ampwise.all_decisions VALUES (2, 1569942000, '\x4e1c4c5a525a3269', 'planned', 0, '{"A":[8.0,"peak target"],"B":[30.0,"peak target"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (3, 1569942300, '\x4bdebbb556620752', 'planned', 0, '{"A":[8.0,"peak target"],"B":[31.0,"peak target"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (4, 1569942600, '\x38f4ba8874ba8f1b', 'planned', 0, '{"A":[8.0,"peak target"],"B":[31.0,"peak target"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (5, 1569942900, '\xc6e966413d47d80d', 'planned', 0, '{"A":[7.0,"peak target"],"B":[31.0,"peak target"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (6, 1569943200, '\xe0ab35ba00bd5e9f', 'planned', 0, '{"A":[7.0,"peak target"],"B":[32.0,"leaving soon"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (7, 1569943200, '\xc3c6647207d8fe93', 'planned', 0, '{"A":[25.0,"peak target"],"C":[32.0,"leaving soon"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (8, 1569943500, '\x4ebaafad2ad4746c', 'planned', 0, '{"A":[26.0,"peak target"],"C":[32.0,"leaving soon"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (9, 1569943800, '\x2109ff7ca026fc27', 'planned', 0, '{"A":[19.0,"guarantee"],"C":[32.0,"guarantee"]}', 1);
INSERT INTO ampwise.all_decisions VALUES (10, 1569944100, '\x8f0fe17404612c5a', 'planned', 0, '{"A":[19.0,"guarantee"],"C":[32.0,"guarantee"]}', 1);
INSERT INTO ampwise.all_documents VALUES ('controller', '{"format":1,"visits":[{"car":{"session_id":"twin:1189058946","station_id":"A","plugged_in_at":1569942000.0,"energy_kwh":2.019999999999982,"pilot_a":19.0,"draw_a":19.0,"phases":1,"driver_id":"tag-1","stated_departure":1569967200.0,"stated_energy_kwh":18.0,"guarantee":[12.0,1569960000.0],"keep_awake":false},"uptake":{"taper_left_kwh":null,"taper_a_per_kwh":0.0,"_anchor":[0.0,0.0],"_readings":0},"arrival_s":1569942000.0,"held_back":true,"top_draw_a":26.0},{"car":{"session_id":"C:914b5b78-991e-4d17-8d03-80e6464081fd","station_id":"C","plugged_in_at":1569943200.0,"energy_kwh":1.9200000000000728,"pilot_a":32.0,"draw_a":32.0,"phases":1,"driver_id":"tag-3","stated_departure":1569964800.0,"stated_energy_kwh":20.0,"guarantee":[5.760000000000073,1569944100.0],"min_pilot_a":6.0,"keep_awake":false},"uptake":{"taper_left_kwh":null,"taper_a_per_kwh":0.0,"_anchor":[0.0,0.0],"_readings":0},"arrival_s":1569943200.0,"held_back":false,"top_draw_a":32.0}],"meter":{"now_s":1569944100.0,"last_kw":15.239999999999782,"unmetered_kwh":0.0,"measures":"(''America/Los_Angeles'', 1, [(15, [((1, 1), (12, 31), [0, 1, 2, 3, 4, 5, 6, 7], ((0, 24),))])])","peaks_kw":[15.240000000000691],"window_kwh":[1.2699999999999818],"peak_targets_kw":[15.240000000000691]}}', 1);
INSERT INTO ampwise.all_documents VALUES ('ocpp/C', '{"format":1,"firmware":"ampwise virtual","dialect":{"unit":"W","purpose":"transaction","stack_level":0,"relative":false},"proven":true,"swept":true,"quirks":[],"connectors":{"C":{"default_a":8.0,"unconfirmed_default_a":0.0,"offers":[{"limit_a":32.0,"until_s":1569945300.0,"surely_over_s":1569945360.0,"purpose":"transaction"}],"confirmed":{"limit_a":32.0,"until_s":1569945300.0,"surely_over_s":1569945360.0,"purpose":"transaction"},"session":{"transaction_id":"914b5b78-991e-4d17-8d03-80e6464081fd","station_id":"C","started_s":1569943200.0,"start_kwh":1234.567,"driver_id":"tag-3","allowed":true,"ended_s":null,"stop_mark":null,"vacated_s":null,"stated_departure_s":1569964800.0,"stated_energy_kwh":20.0,"energy_kwh":1.9200000000000728,"integrated_kwh":1.28,"shown_kwh":1.9200000000000728,"shown_s":1569944100.0,"sampled_s":1569944100.0,"interval_s":300.0,"power_kw":7.68,"draw_a":32.0,"draw_pilot_a":32.0,"phases":1,"min_pilot_a":6.0,"lowest_working_a":32.0,"paused_s":null,"resumed_s":null,"resumed_kwh":0.0,"was_drawing":true,"sleepy":false}}},"unbooked":[],"booked":[]}', 1);
INSERT INTO ampwise.all_documents VALUES ('ocpp/D', '{"format":1,"firmware":"ampwise virtual","dialect":{"unit":"A","purpose":"transaction","stack_level":0,"relative":false},"proven":false,"swept":true,"quirks":["forgets_profiles"],"connectors":{"D":{"default_a":8.0,"unconfirmed_default_a":0.0,"offers":[],"confirmed":null,"session":null}},"unbooked":[],"booked":[]}', 1);
INSERT INTO ampwise.all_documents VALUES ('ocpp/twin', '{"format":1,"firmware":"ampwise virtual","dialect":{"unit":"A","purpose":"transaction","stack_level":1,"relative":false},"proven":true,"swept":true,"quirks":[],"connectors":{"A":{"default_a":8.0,"unconfirmed_default_a":0.0,"offers":[{"limit_a":19.0,"until_s":1569945000.0,"surely_over_s":1569945090.0,"purpose":"transaction"}],"confirmed":{"limit_a":19.0,"until_s":1569945000.0,"surely_over_s":1569945090.0,"purpose":"transaction"},"session":{"transaction_id":"1189058946","station_id":"A","started_s":1569942000.0,"start_kwh":1234.567,"driver_id":"tag-1","allowed":true,"ended_s":null,"stop_mark":null,"vacated_s":null,"stated_departure_s":null,"stated_energy_kwh":null,"energy_kwh":2.019999999999982,"integrated_kwh":1.48,"shown_kwh":2.019999999999982,"shown_s":1569944100.0,"sampled_s":1569944100.0,"interval_s":300.0,"power_kw":4.56,"draw_a":19.0,"draw_pilot_a":19.0,"phases":1,"min_pilot_a":null,"lowest_working_a":7.0,"paused_s":null,"resumed_s":null,"resumed_kwh":0.0,"was_drawing":true,"sleepy":false}},"B":{"default_a":8.0,"unconfirmed_default_a":0.0,"offers":[],"confirmed":null,"session":null}},"unbooked":[],"booked":[{"transaction_id":"2065174649","station_id":"B","started_s":1569942000.0,"start_kwh":1234.567,"driver_id":null,"allowed":true,"ended_s":1569943200.0,"stop_mark":"1569943200.0/1237.027","vacated_s":null,"stated_departure_s":null,"stated_energy_kwh":null,"energy_kwh":2.4600000000000364,"integrated_kwh":1.8399999999999999,"shown_kwh":2.4600000000000364,"shown_s":1569943200.0,"sampled_s":1569943200.0,"interval_s":300.0,"power_kw":7.44,"draw_a":31.0,"draw_pilot_a":31.0,"phases":1,"min_pilot_a":null,"lowest_working_a":30.0,"paused_s":null,"resumed_s":null,"resumed_kwh":0.0,"was_drawing":true,"sleepy":false}]}', 1);
INSERT INTO ampwise.all_documents VALUES ('site', '{"format":1,"timeline":{"site_s":1569944100.0,"received_s":1569944100.0,"doubted_s":0.0,"first_doubted_s":0.0,"doubts":0},"meter":{"readings":[{"time_s":1569944100.0,"building_kw":4.0,"solar_kw":1.0,"site_kw":null}],"read_s":1569944100.0,"highest_kw":4.0},"wishes":{"twin:1189058946":{"stated_departure":"2019-10-01T22:00:00Z","stated_energy_kwh":18.0,"guarantee":{"energy_kwh":12.0,"by":"2019-10-01T20:00:00Z"},"charge_now":false,"anonymous":false},"C:914b5b78-991e-4d17-8d03-80e6464081fd":{"stated_departure":null,"stated_energy_kwh":null,"guarantee":null,"charge_now":true,"anonymous":false}},"caps":{"event":{"start":"2019-10-01T19:00:00Z","end":"2019-10-01T21:00:00Z","max_kw":25.0}},"early_ends":{},"orders":{"A":[19.0,"guarantee"],"C":[32.0,"guarantee"]},"reference":[[1569952800.0,1569956400.0,7.0]]}', 1);
INSERT INTO ampwise.all_documents VALUES ('unbooked_kwh', '0.0', 1);
INSERT INTO ampwise.all_documents VALUES ('wiring', '"{\"volts\":240.0,\"phases\":1,\"max_a\":80.0,\"max_kw\":null,\"transformer_kw\":null,\"chargers\":[{\"ids\":[\"A\",\"B\",\"C\",\"D\"],\"count\":null,\"prefix\":\"S\",\"phases\":1,\"max_a\":32.0,\"min_a\":6.0,\"pilots_a\":[],\"dc_kw\":null,\"lines\":[]}],\"panels\":[],\"name\":\"Sample yard\",\"network\":null,\"timezone\":\"America/Los_Angeles\",\"country\":\"US\"}"', 1);
INSERT INTO ampwise.all_load VALUES (1569942000, 300, 0.7599999999999909, 0.25, 0.08333333333333333, 1, 1);
INSERT INTO ampwise.all_load VALUES (1569942300, 300, 0.7799999999999727, 0.25, 0.08333333333333333, 1, 1);
INSERT INTO ampwise.all_load VALUES (1569942600, 300, 0.7799999999999727, 0.25, 0.08333333333333333, 1, 1);
INSERT INTO ampwise.all_load VALUES (1569942900, 300, 0.7600000000002183, 0.25, 0.08333333333333333, 1, 1);
INSERT INTO ampwise.all_load VALUES (1569943200, 300, 1.1400000000001, 0.25, 0.08333333333333333, 1, 1);
INSERT INTO ampwise.all_load VALUES (1569943500, 300, 1.1599999999998545, 0.25, 0.08333333333333333, 1, 1);
INSERT INTO ampwise.all_load VALUES (1569943800, 300, 1.0199999999999818, 0.25, 0.08333333333333333, 1, 1);
INSERT INTO ampwise.all_models VALUES ('session', 8, 8, '\x504b03041400000008000000210084fa6046f60000009a0100000c0000006d616e69666573742e6e70799d8fc14ec3300c86c795a7887a094805ba6aa06db75d380142423b70aaacc4db22daa4b25350297d0a5e98b88034aee4e6cf9fffd89f0fdbfbc7e793d9eb6cd016d9905e2bfdd1cd75aef42e5024f055208bc26fa1664c9c0fd062aacfca65999fe76a54ff7ea743f6e2bccdd62a83a67d738c8a91d905af5a42eb4c0c94e52a4bab341093364f85870665c2e20eba3a4a3fba06df839ff0a6417206aeee02571bbfc71a5914133a1fa91763fb2480305de77c65a167495e5c168932c6e8fc5ec8304e9671ed946b426d2f38027dff28b368ab9f75c55f1e6188d5147a7db35a2dcaa228a6f0df2e1270472886e083e37467ff078f5f504b0304140000000800000021006536d43969020000400600000b000000686973746f72792e6e70799bec17ea1b10c9c8f08db15a3d25b538b948dd4a215a433db1a828b32c3127be585d4741dd26cd425d534741433d23bfb40845a03c35353b25b112452c373faf24034d5b4e26baaa82d4a2ccfc1414a1e292c492d494782055199f9b99575a925a8c4d3e352fb528bd323ebb1cd59214a083538b303464e6e7a18815a51696a61697a088414dc4269599929a57925982eaf694d482c4a292d2a2d4780c076277390e27e7a502bd939b8ab03116c848cb2f2a294acc8bcf2f4a490545865b624e712a50bc3823b12015c8d7b0d0016aae55a00ee0b27cbfffebcde4eb8e826020e3c0000622505a094ac30194ffa31e95064a6cbe5635b35acc194d3d43432e03a7e274216799b78f8cff03ed79ff2eacecfe9d6607a69459d397ced2839af7c1fec7e18fd2f780f26960a040b63b184e70cf941539e884ee8e05f67c377a4f6b38bf629698fb0f68cfd933362e9f421b1d4ec856c96dd8a4017707ffa7f620903b3a3b40807c772cb8612b62fe410d233c1c147bcd93e7293aefde3e37f137383cf434d8fed739dc7b33e5d6e5e530fb3ed897c42b663f00caefd90d028a64bba361f9c2b090665e4c77b8cf79dda72be11c19d869018917b7a33db90d0e2f7777b5997323dc7167f75671fd14903c08c0d28704d5ddf17597fce420a03db366069ea979d3e4f02e6345f2e3282db83bd464f44a40ee80a40f59b2dd41289d7ebcb1e36d30d09e7b775977b196343b74444db0bdbc12913eac6cab830d80f2a1602047b63b08a5d316d76b570280f628295dcae20b6b7458557c2df87f31225e189e04db9bc0c303963e487707a174bac6ba44c22f05941f4e2c749954edf0d7a6c660f51a6db83b00504b03041400000008000000210036485b7344000000800000001c0000006d6f64656c2e737461795f6d696e757465732e65646765732e6e70799bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a063a9a3a0ab50a14002e00504b030414000000080000002100728d4f5ec6000000f80000001d0000006d6f64656c2e737461795f6d696e757465732e726174696f732e6e70799bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a863a0a86a69a3a0ab50ae4022ee3f93e31959d37ed3dc3962eac94b963bfea96eeb4b71c0fec3bae1cedcc0c7d6c7fe0bdfdc917ef9edb77dd2d505ec1fcc63e4724b870d2fa77f6733e0b26263df960bfe2cc99d7c66e9fec0f2ccff15b3ee5b37d8cebddbea5a2dfedfb96e6242dd9fecb7eb189d67ac6a58c0e31ef951203cd591ce258ac8fed8fe3770000504b03041400000008000000210036485b7344000000800000001a0000006d6f64656c2e656e657267795f6b77682e65646765732e6e70799bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a063a9a3a0ab50a14002e00504b03041400000008000000210058ec72c4c6000000f80000001b0000006d6f64656c2e656e657267795f6b77682e726174696f732e6e70799bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a863a0a86a69a3a0ab50ae402ae028125fbd7b15cb4dfbdd78ead44ecb2fdb1c41db6c526d7ec6fc836bf2f4cbb6dcf367dcf81b0fd0fed4fbd2ebdb9c6f499fdbe838c9e57385fdbfbdbb6cef5567e6f2fcab2e09bbffe47fb2d9fa678de5ff4c97ea1a97487aef237fb5d9b5739ee98f5d3de2b79bbac0c03a3c341d3a2ad5f5b981d667f322c0c58c2e70000504b010214031400000008000000210084fa6046f60000009a0100000c00000000000000000000008001000000006d616e69666573742e6e7079504b01021403140000000800000021006536d43969020000400600000b0000000000000000000000800120010000686973746f72792e6e7079504b010214031400000008000000210036485b7344000000800000001c00000000000000000000008001b20300006d6f64656c2e737461795f6d696e757465732e65646765732e6e7079504b0102140314000000080000002100728d4f5ec6000000f80000001d00000000000000000000008001300400006d6f64656c2e737461795f6d696e757465732e726174696f732e6e7079504b010214031400000008000000210036485b7344000000800000001a00000000000000000000008001310500006d6f64656c2e656e657267795f6b77682e65646765732e6e7079504b010214031400000008000000210058ec72c4c6000000f80000001b00000000000000000000008001ad0500006d6f64656c2e656e657267795f6b77682e726174696f732e6e7079504b0506000000000600060099010000ac0600000000', 1);
INSERT INTO ampwise.all_prices VALUES (1569942000, 0.02, 1);
INSERT INTO ampwise.all_prices VALUES (1569952800, 0.05, 1);
INSERT INTO ampwise.all_prices VALUES (1569970800, 0.01, 1);
INSERT INTO ampwise.all_sessions VALUES (1, 'car1', 'S1', NULL, 1569679318.998976, 1569717455.545722, 15.302044618221775, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (2, 'car2', 'S2', NULL, 1569683567.777586, 1569716852.375239, 12.348999931723384, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (3, 'car0', 'S0', NULL, 1569683786.124149, 1569713542.464339, 8.327788191489557, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (4, 'car3', 'S3', NULL, 1569685932.521451, 1569717474.14559, 8.021908001361185, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (5, 'car7', 'S3', NULL, 1569766494.839591, 1569802828.495786, 13.177516092594, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (6, 'car5', 'S1', NULL, 1569766864.720468, 1569804214.888241, 12.331689761992735, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (7, 'car6', 'S2', NULL, 1569767757.925612, 1569801043.347993, 8.226557369163704, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (8, 'car4', 'S0', NULL, 1569771773.310791, 1569798241.816142, 13.837243571439553, NULL, NULL, NULL, NULL, 0, 1, 'imported', 1);
INSERT INTO ampwise.all_sessions VALUES (9, 'twin:2065174649', 'B', 'tag-2', 1569942000, 1569943200, 2.4600000000000364, NULL, NULL, 1, 7.68, 0.09999999999996367, 0, 'reported', 1);
INSERT INTO ampwise.format VALUES (1);
INSERT INTO ampwise.sites OVERRIDING SYSTEM VALUE VALUES (1, 'site', NULL, 239970081376305072, 1);
SELECT pg_catalog.setval('ampwise.row_ids', 1000010, true);
SELECT pg_catalog.setval('ampwise.sites_id_seq', 1, true);
ALTER TABLE ONLY ampwise.all_alerts
    ADD CONSTRAINT all_alerts_pkey PRIMARY KEY (site, rowid);
ALTER TABLE ONLY ampwise.all_decisions
    ADD CONSTRAINT all_decisions_pkey PRIMARY KEY (site, "time", id);
ALTER TABLE ONLY ampwise.all_documents
    ADD CONSTRAINT all_documents_pkey PRIMARY KEY (site, name);
ALTER TABLE ONLY ampwise.all_load
    ADD CONSTRAINT all_load_pkey PRIMARY KEY (site, start);
ALTER TABLE ONLY ampwise.all_models
    ADD CONSTRAINT all_models_pkey PRIMARY KEY (site, name);
ALTER TABLE ONLY ampwise.all_prices
    ADD CONSTRAINT all_prices_pkey PRIMARY KEY (site, start);
ALTER TABLE ONLY ampwise.all_sessions
    ADD CONSTRAINT all_sessions_pkey PRIMARY KEY (site, id);
ALTER TABLE ONLY ampwise.all_sessions
    ADD CONSTRAINT all_sessions_site_arrival_station_id_session_id_key UNIQUE (site, arrival, station_id, session_id);
ALTER TABLE ONLY ampwise.processes
    ADD CONSTRAINT processes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY ampwise.sites
    ADD CONSTRAINT sites_name_key UNIQUE (name);
ALTER TABLE ONLY ampwise.sites
    ADD CONSTRAINT sites_pkey PRIMARY KEY (id);
CREATE INDEX all_sessions_site_departure_idx ON ampwise.all_sessions USING btree (site, departure);
CREATE INDEX all_sessions_site_session_id_idx ON ampwise.all_sessions USING btree (site, session_id);
CREATE TRIGGER delete_rows AFTER DELETE ON ampwise.sites FOR EACH ROW EXECUTE FUNCTION ampwise.delete_rows();
