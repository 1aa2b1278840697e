use std::os::unix::fs::symlink;

use super::*;

async fn one_refresh() {
    tokio::time::sleep(REFRESH + REFRESH / 2).await;
}

#[tokio::test(start_paused = true)]
async fn only_a_change_of_a_value_in_the_config_moves_the_generation() {
    let host = Host::new();
    host.write("used", "first-value");
    host.write("asked", "first-answer");
    let files = json!({"used": {"file": "used"}, "asked": {"file": "asked"}});
    let secrets = host.load(files, json!({"password": "${used}"})).await.unwrap();
    let changes = secrets.config_changes();

    host.write("used", "first-value\n");
    host.write("asked", "second-answer");
    one_refresh().await;
    assert_eq!(get(&secrets, "asked").unwrap(), "second-answer");
    assert!(!changes.has_changed().unwrap());

    host.write("used", "second-value");
    one_refresh().await;
    assert_eq!((*changes.borrow(), secrets.resolve(&nobody()).unwrap().generation), (1, 1));
    assert_eq!(config_of(&secrets), json!({"password": "second-value"}));
    assert_eq!(host.scrubber.scrub("first-value second-value"), "[redacted] [redacted]");
}

#[tokio::test(start_paused = true)]
async fn a_swapped_symlink_is_followed_as_kubernetes_needs() {
    let host = Host::new();
    let at = |name: &str| host.folder.path().join(name);
    host.write("..1/pw", "first-value");
    host.write("..2/pw", "second-value");
    symlink("..1", at("..data")).unwrap();
    symlink("..data/pw", at("pw")).unwrap();
    let secrets = host.load(json!({"pw": {"file": "pw"}}), json!({"a": "${pw}"})).await.unwrap();

    symlink("..2", at("..data_tmp")).unwrap();
    std::fs::rename(at("..data_tmp"), at("..data")).unwrap();
    one_refresh().await;
    assert_eq!(config_of(&secrets), json!({"a": "second-value"}));
}

#[tokio::test(start_paused = true)]
async fn an_emptied_file_keeps_its_value_and_a_deleted_one_loses_it() {
    let host = Host::new();
    host.write("pw", "first-value");
    let secrets = host.load(json!({"pw": {"file": "pw"}}), json!({"a": "${pw}"})).await.unwrap();
    let changes = secrets.config_changes();

    host.write("pw", "");
    one_refresh().await;
    assert_eq!((*changes.borrow(), get(&secrets, "pw").unwrap().as_str()), (0, "first-value"));

    std::fs::remove_file(host.folder.path().join("pw")).unwrap();
    one_refresh().await;
    assert_eq!(*changes.borrow(), 1);
    assert!(matches!(get(&secrets, "pw"), Err(GetSecretError::Unavailable(_))));
    assert!(matches!(secrets.resolve(&nobody()), Err(SecretsError::Unavailable { .. })));

    host.write("pw", "second-value");
    one_refresh().await;
    assert_eq!((*changes.borrow(), config_of(&secrets)), (2, json!({"a": "second-value"})));
}

#[tokio::test(start_paused = true)]
async fn a_look_that_is_asked_for_does_not_wait_for_the_interval() {
    let host = Host::new();
    host.write("pw", "first-value");
    let secrets = host.load(json!({"pw": {"file": "pw"}}), json!({"a": "${pw}"})).await.unwrap();
    let (mut looks, start) = (host.providers.looks(), tokio::time::Instant::now());

    host.write("pw", "second-value");
    host.providers.look_now();
    looks.wait().await;
    secrets.config_changes().wait_for(|generation| *generation == 1).await.unwrap();
    assert!(start.elapsed() < REFRESH);
}
