# Sourced by the other scripts: where ROS comes from, and where the environment for it is kept.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

# WITH_VERSIONS names an environment of older releases, which are pinned in scripts/versions/.
versions=${WITH_VERSIONS:-}

if [[ -n $versions ]]; then
    case $versions in
        oldest) ros=none pythons=(3.10) ;;
        jazzy) ros=wheels pythons=(3.12 3.11 3.10) ;;
        *)
            echo "WITH_VERSIONS is $versions, but must be oldest, jazzy or unset." >&2
            exit 2
            ;;
    esac
    venv=$root/.venv-versions-$versions
    # It stands alone, whichever ROS or other environment the shell has entered.
    unset AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
    unset RMW_IMPLEMENTATION ROS_DISTRO ROS_VERSION
elif [[ ${ROS_VERSION:-} == 1 ]]; then
    echo "ROS 1 is sourced, and its messages would hide those of ROS 2. Use a new shell." >&2
    exit 2
elif [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]]; then
    # A folder for each distribution, so that the wheels are never seen beside a sourced ROS.
    ros=$ROS_DISTRO
    venv=$root/.venv-$ros
else
    ros=wheels
    venv=$root/.venv
fi
workspace=$root/.build/${versions:+versions-}${versions:-$ros}

# Put the folder $2 at the front of the search path named $1.
prepend() {
    export "$1=$2${!1:+:${!1}}"
}

enter_venv() {
    export VIRTUAL_ENV=$venv
    prepend PATH "$venv/bin"
    # Container images often set this. Every process would then compile NumPy and SciPy anew.
    unset PYTHONDONTWRITEBYTECODE
    if [[ $ros == wheels ]]; then
        prepend AMENT_PREFIX_PATH "$venv"
        prepend CMAKE_PREFIX_PATH "$venv"
        # The wheels find their libraries by restarting Python once, unless this mark is inherited,
        # perhaps from some other environment.
        unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
    fi
}
